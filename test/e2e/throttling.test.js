import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { World } from '../support/world.js';

const OTHER_BOT = { user: 'UOTHERBOT', bot_id: 'BOTHER' };

test('two bots stop answering each other, in one thread or in ever new ones, until a person writes', async () => {
  const world = await World.start({
    slack: { allowBots: true },
    limits: { botTurnsPerThread: 2, botTurnsPerChannel: 4 },
  });
  const { slack } = world;
  const question = await slack.mention('ping', OTHER_BOT);
  const inThread = { ...OTHER_BOT, thread: question.ts };
  for (const text of ['ping', 'ping', 'ping', '/stop']) await slack.mention(text, inThread);
  expect((await world.answersTo(question)).sort()).toEqual([
    expect.stringContaining('limits.botTurnsPerThread'),
    'OK.',
    'OK.',
  ]);
  await world.ask('go on', { thread: question.ts });
  await world.ask('ping', inThread);
  expect(await world.answersTo(question)).toHaveLength(5);

  const answers = [];
  for (let turn = 0; turn < 6; turn++) answers.push(await world.ask('ping', { ...OTHER_BOT, channel: 'COPS' }));
  expect(answers).toEqual([...Array(4).fill('OK.'), expect.stringContaining('limits.botTurnsPerChannel'), undefined]);
  world.clock.advance(3_600_000);
  expect(await world.ask('ping', { ...OTHER_BOT, channel: 'COPS' })).toBe('OK.');
});

test('a clock that is set back throttles no slow writer, and still a fast one', async () => {
  const world = await World.start({ limits: { messagesPerMinute: 2 } });
  for (const step of [0, 61_000, 61_000, -3_600_000, 0]) {
    world.clock.advance(step);
    expect(await world.ask('hello')).toBe('OK.');
  }
  expect(await world.ask('hello')).toContain('more than 2 messages in a minute');
});

test("a person's message lifts a denial that seems to lie ahead, since the clock was set back", async () => {
  const world = await World.start();
  const touch = call('bash', { command: 'touch x' });
  world.model.answers(touch, 'Understood.', touch);
  const question = await world.slack.mention('go');
  await world.slack.click(await world.card(), 'Deny');
  await world.idle();
  world.clock.advance(-3_600_000);
  await world.slack.mention('please do', { thread: question.ts });
  expect((await world.answersTo(question)).at(-1)).toContain('Approval needed');
});
