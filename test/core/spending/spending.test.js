import { expect, onTestFinished, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { LoopbackProvider } from '../../platforms/provider.js';
import { anthropic } from '../../platforms/provider-dialects.js';
import { until, World } from '../../support/world.js';

const prices = { 'local/*': { input: 1, output: 1 }, 'local/base': { input: 10, cacheRead: 1, output: 100 } };
// 0.06 + 0.004 + 0.1 dollars.
const USAGE = { prompt_tokens: 10_000, prompt_tokens_details: { cached_tokens: 4000 }, completion_tokens: 1000 };

async function start(settings) {
  const world = await World.start({ slack: { dmPolicy: 'open' }, ...settings });
  world.model.usage = USAGE;
  return world;
}
const dm = async (world, text, user) => (await world.answersTo(await world.slack.dm(text, { user }))).at(-1);

test('tokens and cost are summed by agent, person and channel, and an unknown price is not zero', async () => {
  const world = await start({
    models: { prices: { 'local/base': prices['local/base'] } },
    agents: [{ name: 'main' }, { name: 'free', model: 'local/other' }],
  });
  await world.ask('hi');
  await world.ask('free: hi', { user: 'UBOB', channel: 'COPS' });
  await world.restart();
  await world.clock.advance(11_000);
  await until(async () => (await world.sql("select id from names where kind = 'channel'")).length === 2);
  const all = await dm(world, '!usage');
  expect(all).toContain('20,000 tokens in, 2,000 out, cost $0.16 + unknown for 1 request');
  for (const name of ['free', 'Bob (slack:UBOB)', '#ops'])
    expect(all).toContain(`\`${name}\`: 10,000 tokens in, 1,000 out, cost unknown`);
  expect(await dm(world, '!usage', 'UBOB')).not.toMatch(/UALICE|general/i);
  expect(await world.ask('!usage')).not.toMatch(/UBOB|ops/i);
  const { stdout } = await world.cli('usage', '--by', 'person', '--json');
  expect(JSON.parse(stdout)).toMatchObject([
    { person: 'slack:UALICE', cached: 4000, usd: 0.164 },
    { person: 'slack:UBOB', usd: null },
  ]);
  expect((await world.cli('usage')).stdout).toMatch(/\nfree .* unknown\ntotal +2 +20,000/);
});

test("a day begins in the config's `timeZone`", async () => {
  // These clocks are 25 hours apart, so they never show the same day.
  const world = await start({ timeZone: 'Pacific/Pago_Pago' });
  await world.ask('hi');
  await world.restart({ timeZone: 'Pacific/Kiritimati' });
  await world.ask('hi');
  expect(await world.sql('select distinct day from usage')).toHaveLength(2);
});

test.each([
  [{ input: 10, output: 100, cacheWrite: 12.5 }, 0.045],
  [{ input: 10, output: 100 }, 0.04],
  [undefined, 0.012],
])("tokens written to Anthropic's cache, priced with %j, cost %d dollars", async (price, usd) => {
  const usage = { input_tokens: 1000, cache_creation_input_tokens: 2000, output_tokens: 100 };
  const server = await LoopbackProvider.start(
    { ...anthropic, stream: (turn) => anthropic.stream({ ...turn, usage }) },
    'key',
  );
  onTestFinished(() => server.close());
  server.answers({ text: 'OK.' });
  const world = await World.start({
    models: {
      default: 'anthropic/claude-sonnet-4-6',
      providers: { anthropic: { baseUrl: server.baseUrl, apiKey: 'key' } },
      prices: price && { 'anthropic/*': price },
    },
    budgets: [{ period: 'day', usd: 1 }],
  });
  expect(await world.ask('hi')).toBe('OK.');
  expect(JSON.parse((await world.cli('usage', '--json')).stdout)).toMatchObject([{ input: 3000, usd }]);
});

test('at its budget a run asks an admin, and after a restart goes on where it stopped', async () => {
  const world = await start({
    models: { prices },
    budgets: [{ id: 'team', period: 'day', usd: 0.15 }],
    approvals: { approvers: ['slack:UBOB'] },
  });
  const { slack, model } = world;
  model.answers(call('list_dir', { path: '.' }));
  const first = await slack.mention('go', { user: 'UBOB' });
  const card = await world.card('daily budget team: $0.16 of $0.15 used');
  const second = await slack.mention('me too', { channel: 'COPS' });
  const other = await world.card('raise_budget', 'COPS');
  await world.idle();
  await world.restart();
  expect(await world.privateAnswerTo(card, 'Allow once', 'UBOB')).toContain('not an approver');
  expect(model.requests).toHaveLength(1);

  const form = await world.form(card, 'Edit and allow…');
  expect((await slack.submit(form, { limit: '0.1' })).budget).toContain('not above what is spent already, $0.16');
  expect((await slack.submit(form, { budget: 'other' })).budget).toContain('No budget other applies here');
  await slack.submit(form, { limit: '5' });
  await until(() => model.requests.length === 3);
  expect([(await world.answersTo(first)).at(-1), (await world.answersTo(second)).at(-1)]).toEqual(['OK.', 'OK.']);
  expect(other.shown).toContain('another card has settled the matter');
  expect(JSON.stringify(model.requests)).not.toContain('raise_budget');
  expect(await world.ask('!usage today')).toContain('$0.49 of $5.00 used');
});

test("a denial ends the run, one person's budget is not another's, and a new period starts afresh", async () => {
  const world = await start({ budgets: [{ period: 'month', tokens: 11_000, per: 'person' }] });
  await world.ask('hi', { user: 'UBOB' });
  const sent = await world.slack.mention('more', { user: 'UBOB' });
  await world.slack.click(await world.card('22,000 tokens'), 'Deny');
  expect((await world.answersTo(sent)).at(-1)).toMatch(/Stopped at the budget[\s\S]*denied it/);
  expect(await world.ask('hi')).toBe('OK.');
  await world.sql("update usage set day = '2020-01-31'");
  expect(await world.ask('hi', { user: 'UBOB' })).toBe('OK.');
});

test('neither a model without a price nor a server that reports no usage gets round a budget', async () => {
  const world = await start({
    models: { prices: { 'local/base': { input: 1e6, output: 1e6 } } },
    budgets: [{ period: 'day', usd: 1 }],
    agents: [{ name: 'main' }, { name: 'x', model: 'local/other' }],
  });
  expect(await world.ask('x: hi')).toContain('local/other has no price');
  world.model.usage = undefined;
  expect(await world.ask('hi')).toBe('OK.');
  expect(await world.ask('hi')).toContain('Approval needed: raise_budget');
});

test('a rate limit or an outage moves on to the fallbacks, and a wrong key does not', async () => {
  const world = await start({ models: { fallbacks: ['local/second', 'local/third'] } });
  const { model } = world;
  model.answers({ status: 429 }, ['Half an ans', { drop: true }], 'Whole.');
  expect(await world.ask('hi')).toBe('Whole.\n\n_(Answered by `local/third`, as `local/base` was unavailable.)_');
  expect(model.requests.map((request) => request.model)).toEqual(['base', 'second', 'third']);

  model.answers(
    { status: 503, message: 'Overloaded' },
    { status: 404, message: 'No such model' },
    { status: 401, message: 'Bad key' },
  );
  expect(await world.ask('hi')).toContain(
    'local/base: HTTP 503: Overloaded; local/second: HTTP 404: No such model; local/third: HTTP 401: Bad key',
  );
  await world.slack.click(await world.card('its fallbacks'), 'Retry');
  await world.idle();
  model.answers({ status: 401, message: 'Bad key' });
  expect(await world.ask('hi')).toContain('No answer from local/base');
  expect(model.requests).toHaveLength(8);
});
