import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const OPEN = { dmPolicy: 'open', allowFrom: ['*'], reactions: { enabled: false } };
const OPENING = 'The deployment failed because the database was not yet reachable.';

test('of more answers than edits can finish, the rest go on in a new message, and a card still changes', async () => {
  const world = await World.start({ slack: OPEN });
  const { slack, model } = world;
  model.answers(call('bash', { command: 'true' }));
  await slack.mention('run it');
  const card = await world.card();

  const end = pause();
  model.fallback = ({ messages }) =>
    messages.at(-1).role === 'tool' ? ['Done.'] : [`${OPENING} It `, end, 'is up now.'];
  for (let n = 0; n < 34; n++) slack.users[`U${n}`] = `Person ${n}`;
  const questions = await Promise.all(times(34, (n) => slack.dm('why?', { user: `U${n}` })));
  await until(() => questions.every((question) => slack.repliesTo(question).length > 0));
  end.release();
  await world.idle();
  const answers = questions.map((question) => slack.repliesTo(question).map(({ shown }) => shown));
  expect(answers.filter(({ length }) => length === 1)).toEqual(times(30, () => [`${OPENING} It is up now.`]));
  expect(answers.filter(({ length }) => length !== 1)).toEqual(times(4, () => [OPENING, 'It is up now.']));

  await slack.click(card, 'Allow once');
  await expect.poll(() => card.shown).toContain('Ran successfully');
  expect(slack.calls.filter(({ retryAfter }) => retryAfter)).toEqual([]);
});

test.each([
  [{}, 1],
  [{ textChunkLimit: 4000 }, 3],
])('with %j, each of five long answers at once takes %i messages', async (settings, count) => {
  const world = await World.start({ slack: { ...OPEN, ...settings } });
  const { slack, model } = world;
  const [more, end] = [pause(), pause()];
  const text = 'Some more words. '.repeat(500);
  model.fallback = () => ['Here: ', more, text, end];
  const questions = await Promise.all(times(5, () => slack.mention('go')));
  await until(() => questions.every((question) => slack.repliesTo(question).length > 0));
  more.release();
  await until(() => questions.every((question) => slack.repliesTo(question)[0].shown.length > 100));
  end.release();
  for (const question of questions) {
    const messages = await world.answersTo(question);
    expect([messages.length, messages.join('').trim()]).toEqual([count, `Here: ${text.trim()}`]);
  }
});

test('when edits are locked, an answer goes on in a new message, also across a restart, and is not said twice', async () => {
  const world = await World.start({ slack: OPEN });
  const { slack, model } = world;
  const end = pause();
  model.answers(['Run this:\n```sh\ncd /srv\n', end, 'make\n```']);
  const question = await slack.dm('how?');
  await until(() => slack.repliesTo(question)[0]);
  slack.fail('chat.update', { retryAfter: 600, times: Infinity });
  slack.fail('chat.postMessage', { retryAfter: 600 });
  end.release();
  await until(() => slack.callsOf('chat.postMessage')[1]);
  await until(async () => (await world.sql(`select 1 from outbox where parts like '%endsAt%'`)).length > 0);
  await world.restart();
  const [first, ...rest] = await world.answersTo(question);
  expect(first).toMatch(/^Run this:\n```sh\ncd \/srv\s*$/);
  expect(rest).toEqual(['```sh\nmake\n```']);
});

test("in a crowded channel a card and another person's answer go before one person's backlog", async () => {
  const world = await World.start({ slack: OPEN });
  const { slack, model } = world;
  slack.postBurst = 1;
  slack.fail('chat.startStream', { retryAfter: 600 });
  await Promise.all(times(12, () => slack.mention('hello', { user: 'UEVE' })));
  await until(() => model.requests.length === 12);
  model.answers('For Bob.', ['I will run it.', call('bash', { command: 'true' })]);
  await slack.mention('hello', { user: 'UBOB' });
  await until(() => model.requests.length === 13);
  await slack.mention('run it');
  await world.card();
  await until(() => ['For Bob.', 'I will run it.'].every((text) => slack.messages.some(({ shown }) => shown === text)));
  expect(slack.messages.filter(({ shown }) => shown === 'OK.').length).toBeLessThan(8);
  expect(slack.callsOf('chat.postMessage').filter(({ retryAfter }) => retryAfter)).toHaveLength(1);
});

test('at one post a second, a message that Slack always fails on is still set aside', async () => {
  const world = await World.start({ slack: OPEN });
  const { slack } = world;
  slack.postBurst = 1;
  world.model.answers('poison');
  const always = { error: 'internal_error', times: Infinity, when: (args) => JSON.stringify(args).includes('poison') };
  for (const method of ['chat.postMessage', 'chat.update']) slack.fail(method, always);
  await slack.dm('go');
  await world.card('could not be shown');
  expect(slack.callsOf('conversations.history').length).toBeLessThan(10);
});

/** A thread of the agent view whose answer has begun to stream, and goes on with a tool call and then `next`. */
async function streamingThread(method, fault, next) {
  const world = await World.start();
  const { slack, model } = world;
  slack.hasAgentView = true;
  slack.fail(method, fault);
  const streamed = pause();
  model.answers(['Looking', streamed, call('list_dir', {})], next);
  const question = await slack.mention('go');
  await until(() => slack.repliesTo(question)[0]);
  return { world, slack, question, goOn: streamed.release };
}

test.each([
  ['chat.stopStream', { delayMs: 400 }],
  ['agents.sessions.setStatus', { status: 500, when: ({ status }) => status === 'active' }],
])('a finished thread loses its spinner when %s meets %j', async (method, fault) => {
  const end = pause();
  const { world, slack, question, goOn } = await streamingThread(method, fault, [end]);
  await until(() => question.status === 'processing');
  goOn();
  await until(() => world.model.requests.length === 2 && (fault.delayMs || slack.callsOf('chat.stopStream')[0]));
  end.release();
  await world.idle();
  await expect.poll(() => question.status).toBe('active');
});

test('a thread at work keeps its spinner when its stream ends before Slack has confirmed the status', async () => {
  const { slack, question, goOn } = await streamingThread('agents.sessions.setStatus', { delayMs: 400 }, [pause()]);
  slack.fail('chat.stopStream', { delayMs: 500 });
  goOn();
  await until(() => slack.callsOf('chat.stopStream')[0] && slack.callsOf('agents.sessions.setStatus')[0]);
  expect(question.status).toBe('processing');
});
