import { describe, expect, test } from 'vitest';
import { LoopbackDiscord } from '../../platforms/discord.js';
import { call, pause } from '../../platforms/model.js';
import { ALICE, LoopbackTelegram, privateChat, TOKEN } from '../../platforms/telegram.js';
import { API_TOKENS, clientOf } from '../../support/api.js';
import { POSTGRES } from '../../support/postgres.js';
import { until, World } from '../../support/world.js';

const bash = (command) => call('bash', { command });

/** Replicas that are reached over HTTP, so that a test chooses which one gets each request. */
async function startReplicas(count, settings = {}, world = undefined) {
  world ??= await World.create();
  world.configure({ http: { tokens: API_TOKENS }, limits: { messagesPerMinute: 999 }, ...settings });
  const replicas = [];
  for (let n = 0; n < count; n++) {
    await world.boot();
    const { bot, origin } = world;
    replicas.push({ bot, as: (who) => clientOf({ origin }, who) });
  }
  return { world, model: world.model, replicas };
}

const runOn = async ({ as }, input = 'go', more = {}) => (await as('agent').post('/api/runs', { input, ...more })).body;
const endOf = async ({ as }, { id }) => (await as('agent').get(`/api/runs/${id}?wait=40`)).body;

// These need a server, which `npm run test:postgres` starts.
describe.runIf(POSTGRES)('replicas', () => {
  test('votes that land on all of them at once run the call once, and the trail verifies', async () => {
    const { world, model, replicas } = await startReplicas(3);
    model.answers(bash('echo ran >> log'), 'Done.');
    const run = await runOn(replicas[0]);
    const [{ id }] = await until(
      async () =>
        (await replicas[1].as('approver').get('/api/approvals')).body.approvals.find(Boolean) &&
        world.sql('select id from approvals'),
    );
    const votes = await Promise.all(replicas.map(({ as }) => as('approver').post(`/api/confirmations/${id}/approve`)));
    expect(votes.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
    expect(await endOf(replicas[2], run)).toMatchObject({ status: 'completed', output: 'Done.' });
    expect(world.read('workspace/log')).toBe('ran\n');
    expect((await world.cli('audit', 'verify')).code).toBe(0);
  });

  test("a retry on one gets the run that another began, and a third's vote finishes it", async () => {
    const gate = { rules: [{ when: { command: 'tee -a log' }, then: 'allow' }] };
    const { world, model, replicas } = await startReplicas(3, { gate });
    model.answers(bash('tee -a log <<< ran'), bash('touch shipped'), 'Done.');
    const request = { model: 'main', messages: [{ role: 'user', content: 'go' }] };
    const send = (n) => replicas[n].as('agent').post('/v1/chat/completions', request, { 'x-stainless-retry-count': n });
    const first = send(0);
    const { id } = await until(async () => (await world.sql('select id from approvals'))[0]);
    const second = send(1);
    await replicas[2].as('approver').post(`/api/confirmations/${id}/approve`);
    for (const answer of [first, second]) expect((await answer).body.choices[0].message.content).toBe('Done.');
    expect(world.read('workspace/log')).toBe('ran\n');
  });

  test('one session stays in order across them, and a limit and a schedule hold once for all', async () => {
    const rules = [
      { when: { tool: ['post', 'schedule'] }, then: 'allow' },
      { when: { tool: 'post' }, then: 'block', limit: { calls: 10, per: 'all' } },
    ];
    const { world, model, replicas } = await startReplicas(3, { gate: { rules }, agent: { localTools: ['schedule'] } });
    const reminder = await world.slack.mention('!tool schedule text=tea in=1s');
    const runs = [];
    for (let n = 0; n < 9; n++) runs.push(await runOn(replicas[n % 3], `turn ${n}`, { sessionKey: 'one' }));
    await endOf(replicas[0], runs[8]);
    expect([
      model.requests.length,
      model
        .prompt()
        .match(/turn \d\n<\/message>\nOK|turn 8/g)
        .join('')
        .match(/\d/g)
        .join(''),
    ]).toEqual([9, '012345678']);

    const checks = await Promise.all(
      Array.from({ length: 30 }, (_, n) => replicas[n % 3].as('agent').post('/api/v1/check', { tool_name: 'post' })),
    );
    expect(checks.filter(({ body }) => body.verdict === 'ALLOW')).toHaveLength(10);
    await until(async () => (await world.sql('select 1 from schedules')).length === 0);
    expect((await world.answersTo(reminder)).filter((text) => text.includes('Reminder'))).toHaveLength(1);
  });

  test("a dead one's answer is finished by another, and its command is reported, not repeated", {
    tags: ['process'],
  }, async () => {
    const {
      world,
      model,
      replicas: [first, second],
    } = await startReplicas(2, { agent: { autoRun: true } });
    model.answers([pause()]);
    const thinking = await runOn(first);
    await until(() => model.requests.length === 1);
    model.answers(bash('echo ran >> log; sleep 15'));
    const working = await runOn(first);
    await until(() => world.read('workspace/log'));
    await first.bot.kill();
    for (const run of [thinking, working]) expect((await endOf(second, run)).status).toBe('completed');
    expect(JSON.stringify(model.requests)).toContain('Interrupted, outcome unknown');
    expect(world.read('workspace/log')).toBe('ran\n');
  });

  test('one that hangs is replaced, and when it wakes it changes nothing and ends', { tags: ['process'] }, async () => {
    const {
      world,
      model,
      replicas: [first, second],
    } = await startReplicas(2, { agent: { autoRun: true } });
    const late = pause();
    model.answers([late, bash('touch zombie')], 'From the second.');
    const run = await runOn(first);
    await until(() => model.requests.length === 1);
    first.bot.child.kill('SIGSTOP');
    late.release();
    expect((await endOf(second, run)).output).toBe('From the second.');
    first.bot.child.kill('SIGCONT');
    expect(await first.bot.exited).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('took this one for dead'),
    });
    expect([world.read('workspace/zombie'), await world.sql('select 1 from calls')]).toEqual([undefined, []]);
  });

  test("a stop on one kills another's command, and its events reach all", async () => {
    const {
      world,
      model,
      replicas: [first, second],
    } = await startReplicas(2, { agent: { autoRun: true } });
    model.answers(bash('touch began; sleep 30; touch ended'));
    const run = await runOn(first);
    await until(() => world.read('workspace/began') === '');
    await second.as('agent').post(`/api/runs/${run.id}/cancel`);
    await world.idle();
    expect(world.read('workspace/ended')).toBeUndefined();
    expect((await second.as('agent').get('/api/events/since')).body.events.map(({ type }) => type)).toEqual([
      'session.created',
      'run.started',
      'tool.call.started',
      'run.cancelled',
      'tool.call.failed',
    ]);
  });

  test('one at a time listens to Telegram and Discord, all answer, and another takes its place', {
    tags: ['process'],
  }, async () => {
    const world = await World.create();
    const [telegram, discord] = await Promise.all([LoopbackTelegram.start(), LoopbackDiscord.start()]);
    for (const server of [telegram, discord]) world.onClose(() => server.close());
    const channels = {
      slack: undefined,
      telegram: { botToken: TOKEN, apiUrl: telegram.url, dmPolicy: 'open' },
      discord: { ...discord.settings, dmPolicy: 'open' },
    };
    const {
      replicas: [first, second],
    } = await startReplicas(2, { channels }, world);
    expect([first, second].map(({ bot }) => bot.stdout.match(/stands by/g)?.length)).toEqual([undefined, 2]);
    async function expectAnswers(count) {
      await telegram.say('hi', { chat: privateChat(ALICE) });
      await discord.dm('hi');
      await until(() => world.model.requests.length === count);
      await world.idle();
    }
    for (const count of [2, 4, 6]) await expectAnswers(count);
    await first.bot.kill();
    await until(() => /Discord: connected/.test(second.bot.stderr) && /Telegram: connected/.test(second.bot.stderr));
    await expectAnswers(8);
    expect(await world.sql("select 1 from outbox where status = 'sent'")).toHaveLength(8);
  });

  test('a level that is lowered on one holds on another at once', async () => {
    const { replicas } = await startReplicas(2, { agent: { autoRun: true } });
    const [first, second] = replicas;
    const verdict = async () =>
      (await second.as('agent').post('/api/v1/check', { tool_name: 'bash', args: { command: 'true' } })).body.verdict;
    const limit = (shell) =>
      first.as('admin').send('PATCH', '/api/agent-capabilities/org-defaults', { defaults: { shell } });
    await limit('none');
    expect(await verdict()).toBe('BLOCK');
    await limit(null);
    expect(await verdict()).toBe('ALLOW');
  });

  test('one with another key is refused, and a newer format is left untouched', async () => {
    const { world } = await startReplicas(1);
    world.configure({ secretKey: 'ab'.repeat(32), dataDir: 'elsewhere' });
    expect((await world.cli('start')).stderr).toContain('the same secretKey');
    await world.sql('insert into migrations values (99, 0)');
    expect((await world.cli('start')).stderr).toContain('Upgrade Countersign');
  });

  test('a NUL in a message or an output stops nothing', async () => {
    const {
      model,
      replicas: [only],
    } = await startReplicas(1, { agent: { autoRun: true } });
    model.answers(bash("printf 'a\\0b'"), 'Fine\0.');
    expect((await endOf(only, await runOn(only, 'x\0y'))).status).toBe('completed');
  });
});
