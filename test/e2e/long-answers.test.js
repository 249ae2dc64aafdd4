import { expect, test } from 'vitest';
import { shown } from '../platforms/discord-rules.js';
import { pause } from '../platforms/model.js';
import { stored } from '../support/discord.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const lines = (count) => Array.from({ length: count }, (_, n) => `Line ${n} of a long answer.`).join('\n');
const RUNAWAY = lines(10_000);
const filesIn = (slack) =>
  slack.messages.flatMap(({ files = [] }) => files).map(({ id }) => String(slack.files.get(id)));

test('a runaway answer is capped on every platform and attached whole, and 30,000 characters are not', async () => {
  const { world, slack, discord, telegram } = await worldOnAllPlatforms();
  const long = lines(1150);
  expect(long.length).toBeGreaterThan(30_000);
  world.model.answers(RUNAWAY, RUNAWAY, RUNAWAY, long);
  slack.fail('files.completeUploadExternal', { lose: true });
  const [onSlack, onTelegram] = [await slack.dm('go'), await telegram.dm('go')];
  const onDiscord = await stored(world, discord.dm('go'));
  await world.idle();
  for (const said of [
    slack.repliesTo(onSlack).map((one) => one.shown),
    telegram.repliesTo(onTelegram).map((one) => one.shown),
    discord.repliesTo(onDiscord).map(shown),
  ]) {
    expect(said.length).toBeLessThanOrEqual(22);
    expect(said[0]).toMatch(/^Line 0 /);
    expect(said.at(-2)).toMatch(/The rest is too long for the chat. All 278,889 characters are in the file/);
  }
  const uploads = [
    ...filesIn(slack),
    ...telegram.messages.flatMap(({ upload }) => (upload ? String(upload.bytes) : [])),
    ...discord.calls.flatMap(({ files = [] }) => files.map(({ bytes }) => String(bytes))),
  ];
  expect(uploads.map((text) => text === RUNAWAY)).toEqual([true, true, true]);

  const whole = await stored(world, discord.mention('go'));
  await world.idle();
  expect(discord.repliesTo(whole).map(shown).join('\n').split(/\n+/)).toEqual(long.split('\n'));
});

const WITH_REFUSED_PART = `select 1 from outbox where status in ('draft', 'pending') and parts like '%"attemptedAt":0%'`;

test('/stop ends an answer that is still being posted, and one that is still being written', async () => {
  const world = await World.start();
  const { slack } = world;
  const long = lines(1150);
  for (const [rest, reply] of [
    [[], 'Stopped 1 answer.'],
    [[pause()], 'Stopped 1 run.'],
  ]) {
    slack.messages.length = 0;
    const isLater = ({ markdown_text = '' }) => markdown_text.includes('Line 400 ');
    slack.fail('chat.postMessage', { error: 'ratelimited', when: isLater, times: Infinity });
    world.model.answers([long, ...rest]);
    const [question, calls] = [await slack.dm('go'), slack.calls.length];
    await until(() => slack.calls.slice(calls).some(({ error }) => error === 'ratelimited'));
    // Until the refusal is stored, that post may have arrived, and /stop would see it through.
    await until(async () => (await world.sql(WITH_REFUSED_PART)).length > 0);
    await slack.dm('/stop');
    expect(await world.answersTo(question)).toEqual([
      expect.stringMatching(/^Line 0 /),
      expect.stringContaining('Line 200 '),
      expect.stringMatching(/^Stopped here. All [\d,]+ characters are in the file/),
      '',
      reply,
    ]);
    expect(filesIn(slack).map((text) => text === long)).toEqual([true]);
  }
});

test('a file that is refused is said to be, and Retry attaches it', async () => {
  const world = await World.start();
  const { slack } = world;
  slack.fail('files.getUploadURLExternal', { error: 'missing_scope' });
  world.model.answers(RUNAWAY);
  const question = await slack.mention('go');
  expect((await world.answersTo(question)).at(-1)).toMatch(/could not be attached.*missing_scope/s);
  await slack.click(await world.card(), 'Retry');
  expect((await world.answersTo(question)).at(-2)).toContain('are in the file');
  expect(filesIn(slack).map((text) => text === RUNAWAY)).toEqual([true]);
});
