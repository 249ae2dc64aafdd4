/** @module-tag process */
import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { POSTGRES } from '../support/postgres.js';
import { until, World } from '../support/world.js';

test('killed after the ack, it answers once, even when Slack delivers the mention again', async () => {
  const world = await World.start();
  world.model.fallback = () => [pause()];
  const question = await world.slack.mention('hello');
  await world.bot.kill();
  world.model.fallback = () => ['Hello, Alice.'];
  await world.boot();
  await Promise.all([world.slack.deliver(question, 'message'), world.slack.deliver(question, 'app_mention')]);
  expect(await world.answersTo(question)).toEqual(['Hello, Alice.']);
  expect(world.model.prompt().match(/\nhello\n/g)).toHaveLength(1);
  expect(question.reactions).toEqual(['white_check_mark']);
});

test('an event that cannot be stored is not acknowledged, and is answered when it comes again', async () => {
  const world = await World.start();
  const mend = await world.failInserts('runs');
  const sent = world.slack.dm('hello');
  await until(() => world.bot.stderr.includes('was not acknowledged'));
  await mend();
  await world.crashAndRestart();
  expect(await world.answersTo(await sent)).toEqual(['OK.']);
});

test.each([
  ['the same words', ['One two ', 'three.'], 'One two three.'],
  ['other words', ['Quite ', 'different.'], 'Quite different.'],
])('killed mid-stream, it completes the same message when the model now says %s', async (_, again, whole) => {
  const world = await World.start();
  world.model.answers(['One two ', pause()], again);
  const question = await world.slack.mention('count');
  const { ts } = await until(() => world.slack.repliesTo(question)[0]);
  await world.crashAndRestart();
  expect(await world.answersTo(question)).toEqual([whole]);
  expect(world.slack.repliesTo(question)[0].ts).toBe(ts);
});

test.each([
  ['chat.startStream', 'mention'],
  ['chat.postMessage', 'dm'],
])('killed before the answer to %s arrives, it finds that message instead of sending another', async (method, how) => {
  const world = await World.start();
  world.slack.fail(method, { hang: true });
  world.model.answers(['First ', pause()], 'First and last.');
  const question = await world.slack[how]('hello');
  await until(() => world.slack.repliesTo(question).length > 0);
  await world.crashAndRestart();
  expect(await world.answersTo(question)).toEqual(['First and last.']);
});

test("killed before a stream's id, its end and the last reaction are stored, it shows nothing twice", async () => {
  const world = await World.start();
  const held = pause();
  world.model.answers(['One two ', held, 'three.']);
  const question = await world.slack.mention('count');
  await until(() => world.slack.repliesTo(question)[0]);
  const [[{ parts }], [{ reactions }]] = [
    await world.sql('select parts from outbox'),
    await world.sql('select reactions from runs'),
  ];
  held.release();
  await world.answersTo(question);
  await world.bot.kill();
  const unanswered = JSON.stringify([{ ...JSON.parse(parts)[0], ref: undefined }]);
  await world.sql(`update outbox set status = 'pending', parts = '${unanswered}'`);
  await world.sql(`update runs set reactions = '${reactions}'`);
  await world.boot();
  expect(await world.answersTo(question)).toEqual(['One two three.']);
  expect([question.reactions, world.model.requests.length]).toEqual([['white_check_mark'], 1]);
});

test('killed while the card waits, the old button works and the reply continues', async () => {
  const world = await World.start();
  world.slack.fail('chat.postMessage', { hang: true });
  world.model.answers(call('bash', { command: 'echo ran >> log' }), 'Done.');
  const question = await world.slack.mention('run it');
  const card = await world.card();
  await world.crashAndRestart();
  await world.idle();
  await world.slack.click(card, 'Allow once');
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Ran successfully'), 'Done.']);
  expect(world.read('workspace/log')).toBe('ran\n');
});

test('killed while the command runs, it reports the interruption and never repeats it unasked', async () => {
  const world = await World.start();
  const slow = call('bash', { command: 'echo started >> log; sleep 20' });
  world.model.answers(slow, slow, 'I cannot tell whether it finished.');
  const question = await world.slack.mention('run it');
  const card = await world.card();
  await world.slack.click(card, 'Allow for this thread');
  await until(() => world.read('workspace/log'));
  await world.crashAndRestart();
  expect(await world.answersTo(question)).toEqual([
    expect.stringContaining('Outcome: Interrupted, outcome unknown'),
    expect.stringContaining('interrupted, outcome unknown'),
    'I cannot tell whether it finished.',
  ]);
  expect(world.read('workspace/log')).toBe('started\n');
});

test('an approval that expired while the server was down is settled at start', async () => {
  const world = await World.start();
  await world.slack.mention('/tool bash command=true');
  const card = await world.card();
  await world.bot.kill();
  await world.sql('update approvals set expires_at = created_at + 1, due_at = created_at + 1');
  await world.boot();
  await expect.poll(() => card.shown).toContain('Expired');
});

test('on SIGTERM a running command finishes, and its answer follows after the next start', async () => {
  const world = await World.start({ agent: { autoRun: true } });
  world.model.answers(call('bash', { command: 'touch started; sleep 1; echo finished' }), 'It finished.');
  const question = await world.slack.mention('run it');
  await until(() => world.read('workspace/started') !== undefined);
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
  await world.boot();
  expect(await world.answersTo(question)).toEqual(['It finished.']);
  expect(world.model.requests.at(-1).messages.at(-1).content).toBe('finished\n');
});

test.skipIf(POSTGRES)('a second server on the same data is refused', async () => {
  const world = await World.start();
  expect(await world.cli('start')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Another Countersign server'),
  });
});
