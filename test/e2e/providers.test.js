import { describe, expect, test } from 'vitest';
import { modelOf, startWithProviders } from '../support/providers.js';

/** Those that want their reasoning back. */
const NAMES = ['anthropic', 'openai', 'google', 'openrouter', 'ollama', 'deepseek', 'gemini-proxy'];

/** Every provider has a server and a key in every test, so a key or a request that strays is seen. */
async function start(first) {
  const started = await startWithProviders([first, ...NAMES.filter((name) => name !== first)]);
  started.servers.ollama.window = 32_768;
  return started;
}

function expectNoStrayKeys(servers) {
  for (const { requests, key } of Object.values(servers)) {
    const keys = JSON.stringify(requests).match(/key-of-\w+/g) ?? [];
    expect(keys).toEqual(key ? requests.map(() => key) : []);
  }
}

describe.each(NAMES)('%s', (name) => {
  test('accepts a tool call that is resumed after kill -9', { tags: ['process'] }, async () => {
    const { world, slack, servers, server } = await start(name);
    server.answers({ command: 'echo $((6 * 7)) GB' }, { text: 'There is room.' });
    const question = await slack.mention('how is the disk?');
    const card = await world.card();
    await world.idle();
    await world.crashAndRestart();
    await slack.click(card, 'Allow once');

    const answers = await world.answersTo(question);
    expect(server.refusals).toEqual([]);
    expect(answers).toEqual([card.shown, 'There is room.']);
    expect(server.heard).toContain(server.turns[0].signature);
    expect(server.heard).toContain('42 GB');
    expect(NAMES.flatMap((each) => servers[each].requests.map(() => each))).toEqual([name, name]);
    expectNoStrayKeys(servers);
  });

  test('accepts talk while the card waits, and the result that comes later', async () => {
    const { world, slack, server } = await start(name);
    server.answers({ command: 'echo $((6 * 7)) GB' }, { text: 'Still waiting.' }, { text: 'There is room.' });
    const question = await slack.mention('how is the disk?');
    const card = await world.card();
    expect(await world.ask('any news?', { thread: question.ts, user: 'UBOB' })).toBe('Still waiting.');
    expect(server.heard).toMatch(/waiting for approval.*any news\?/);

    await slack.click(card, 'Allow once');
    expect((await world.answersTo(question)).at(-1)).toBe('There is room.');
    expect(server.heard).toMatch(/Still waiting\..*42 GB/);
    expect(server.heard).toContain(server.turns[0].signature);
  });

  test('is asked again when its stream stops short, and the half answer runs nothing', async () => {
    const { world, slack, server } = await start(name);
    server.answers({ command: 'echo half', eventsSent: name === 'anthropic' ? -2 : -1 }, { text: 'Whole.' });
    expect(await world.answersTo(await slack.mention('hello'))).toEqual(['Whole.']);
    expect(await world.sql('select * from calls')).toEqual([]);
  });
});

test('/model hands a waiting call from each provider to the next, and no signature reaches another', async () => {
  const { world, slack, servers } = await start(NAMES[0]);
  const question = await slack.mention('/status');
  const thread = question.ts;
  for (const [index, name] of NAMES.entries()) {
    const next = NAMES[(index + 1) % NAMES.length];
    servers[name].answers({ command: `echo result-$((${index}))` });
    await slack.mention('go on', { thread });
    const card = await world.card();
    await world.ask(`/model ${modelOf(next)}`, { thread });
    servers[next].answers({ text: `${next} took over.` });
    await slack.click(card, 'Allow once');
    expect((await world.answersTo(question)).at(-1)).toBe(`${next} took over.`);
    for (let step = 0; step <= index; step++) {
      expect(servers[next].heard).toContain(`echo result-$((${step}))`);
      expect(servers[next].heard).toContain(`result-${step}`);
    }
  }

  expect(servers.anthropic.heard).toContain(servers.anthropic.turns[0].signature);
  for (const server of Object.values(servers)) {
    const others = Object.values(servers).filter((other) => other !== server);
    const heard = JSON.stringify(server.requests);
    expect(others.flatMap(({ turns }) => turns).filter(({ signature }) => heard.includes(signature))).toEqual([]);
  }
  expectNoStrayKeys(servers);
});

test('a redirect is reported, and the key does not follow it', async () => {
  const { world, servers, server } = await start('anthropic');
  server.answers((response) => response.writeHead(307, { location: `${servers.deepseek.baseUrl}/messages` }).end());
  expect(await world.ask('hello')).toMatch(/HTTP 307.*baseUrl/);
  expect(servers.deepseek.requests).toEqual([]);
  expect(server.requests).toHaveLength(1);
});

const failure =
  (status, message, headers = {}) =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify({ error: { message } }));

test('a passing fault gets three tries, and a refusal or a long Retry-After gets one', async () => {
  const { world, server } = await start('deepseek');
  const tomorrow = new Date(Date.now() + 86_400_000).toUTCString();
  for (const [answers, shown] of [
    [[failure(503, 'Busy'), failure(429, 'Slow down'), { text: 'At last.' }], 'At last.'],
    [[failure(500, 'One'), failure(500, 'Two'), failure(500, 'Three')], 'HTTP 500: Three'],
    [[failure(401, 'Bad key: key-of-deepseek')], 'HTTP 401: Bad key: ‹masked'],
    [[failure(429, 'Quota', { 'retry-after': '3600' })], 'HTTP 429: Quota'],
    [[failure(429, 'Quota', { 'retry-after': tomorrow })], 'HTTP 429: Quota'],
  ]) {
    const before = server.requests.length;
    server.answers(...answers);
    expect(await world.ask('hello')).toContain(shown);
    expect(server.requests.length - before).toBe(answers.length);
  }
});

test('an answer that the provider ends with an error is asked for again', async () => {
  const { world, server } = await start('google');
  server.answers({ text: '', finishReason: 'MALFORMED_FUNCTION_CALL' }, { text: 'Better.' });
  expect(await world.ask('hello')).toBe('Better.');
});

test('runaway arguments end the answer, as runaway text does', async () => {
  const { world, server } = await start('anthropic');
  server.answers({ command: 'x'.repeat(1_000_001) });
  expect(await world.ask('hello')).toContain('passed a million characters');
  expect(server.requests).toHaveLength(1);
});

test.each([
  ['anthropic', 'cache_control', 2],
  ['openrouter', 'cache_control', 2],
  ['openai', 'prompt_cache_key', 1],
])('%s is asked to cache the prompt', async (name, key, count) => {
  const { world, server } = await start(name);
  server.answers({ text: 'One.' }, { text: 'Two.' });
  for (const text of ['one', 'two']) await world.answersTo(await world.slack.dm(text));
  expect(JSON.stringify(server.requests[1]).split(key)).toHaveLength(count + 1);
});
