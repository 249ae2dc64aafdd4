import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CHANNELS, GUILD, LoopbackDiscord, ROLES, USERS } from '../platforms/discord.js';
import { adapterBench, stored } from '../support/discord.js';
import { until, World } from '../support/world.js';

const { general, ops, voice } = CHANNELS;
const HISTORY = 'GET /channels/:id/messages';

/** A bench whose bot has run and stopped. `resume` starts it again, and gives the texts that it heard before a new one. */
async function stoppedBench(whileUp = async () => {}) {
  const bench = await adapterBench();
  await whileUp(bench);
  await bench.adapter.stop();
  bench.events.length = 0;
  bench.resume = async () => {
    bench.adapter = await bench.create();
    await bench.adapter.start(bench.receive);
    await bench.heard(bench.discord.say('live'));
    await bench.adapter.stop();
    // A new message may come by history too. The inbox knows it by its id.
    return [...new Set(bench.events.splice(0).map(({ text }) => text))];
  };
  return bench;
}

test('what was sent while the bot was down is answered once, under the same rules, and not again after a restore', async () => {
  const world = await World.create();
  const discord = await LoopbackDiscord.start();
  world.onClose(() => discord.close());
  const guilds = { [GUILD]: { roles: [ROLES.oncall], channels: { [general]: {} } } };
  const section = { ...discord.settings, reactions: { enabled: false }, guilds };
  world.configure({ admins: [`discord:${USERS.owner.id}`], channels: { slack: undefined, discord: section } });
  discord.roles[USERS.alice.id] = [ROLES.oncall];
  const tooEarly = discord.mention('before the first start');
  await world.boot();
  await stored(world, discord.dm('hello', { user: 'owner' }));
  const first = await stored(world, discord.mention('first'));
  await world.idle();
  await world.bot.kill();
  expect((await world.cli('backup', 'saved')).code).toBe(0);

  const ignored = [
    tooEarly,
    discord.say('to nobody'),
    discord.mention('without the role', { user: 'eve' }),
    discord.mention('in a closed channel', { channel: ops }),
    discord.mention('from someone who has left', { user: 'outsider' }),
  ];
  const missed = [
    discord.say('follow-up', { channel: first.id }),
    discord.dm('direct', { user: 'owner' }),
    discord.mention('new'),
  ];
  const count = (messages) => messages.map((message) => discord.repliesTo(message).length);
  const settle = async () => {
    for (const message of [discord.mention('live'), discord.dm('live', { user: 'owner' })])
      await stored(world, message);
    await world.idle();
  };
  await world.boot();
  for (const message of missed) await stored(world, message);
  await world.idle();
  expect(count(missed)).toEqual([2, 2, 1]);

  // As after a crash that came before the position was noted.
  await world.bot.kill();
  await world.sql(`update channel_state set value = '${tooEarly.id}' where key like '%last-heard'`);
  await world.boot();
  await settle();
  expect(count(missed)).toEqual([2, 3, 1]);

  await world.bot.kill();
  rmSync(join(world.dir, 'data'), { recursive: true });
  expect((await world.cli('restore', 'saved')).code).toBe(0);
  await world.boot();
  await settle();
  expect(count(missed)).toEqual([2, 4, 1]);
  expect(count(ignored)).toEqual([0, 0, 0, 0, 0]);
});

test("a server's missed messages come in order and before new ones, though a read fails or is refused", async () => {
  const { discord, resume } = await stoppedBench(({ discord, heard }) => heard(discord.say('heard')));
  const starter = discord.say('one');
  discord.say('two', { channel: discord.thread(general, { starter }).id });
  discord.say('three');
  discord.say('hidden', { channel: ops });
  discord.denied[ops] = ['view'];
  discord.fail(HISTORY, { status: 502 });
  expect(await resume()).toEqual(['one', 'two', 'three', 'live']);

  const reads = discord.callsOf(HISTORY).length;
  expect(await resume()).toEqual(['live']);
  expect(discord.callsOf(HISTORY)).toHaveLength(reads);
});

test('only the last day is read, and of a channel only the last 500 messages', async () => {
  const { discord, state, resume } = await stoppedBench();
  const hoursAgo = (hours) => String(BigInt(discord.nextId()) - (BigInt(hours * 3_600_000) << 22n));
  state.set('not-restored:last-heard', hoursAgo(48));
  discord.say('stale', { id: hoursAgo(25), channel: voice });
  discord.say('recent', { id: hoursAgo(23), channel: voice });
  const many = Array.from({ length: 520 }, (_, n) => discord.say(`${n}`).content);
  expect(await resume()).toEqual(['recent', ...many.slice(20), 'live']);
});

test('a stop in the middle leaves the rest for the next start', async () => {
  const bench = await stoppedBench();
  for (const text of ['one', 'two']) bench.discord.say(text);
  const adapter = await bench.create();
  const stopped = new Promise((resolve) => {
    bench.answer = () => resolve(adapter.stop());
  });
  await adapter.start(bench.receive).catch(() => {});
  await stopped;
  bench.answer = () => ({});
  bench.events.length = 0;
  expect(await bench.resume()).toEqual(['one', 'two', 'live']);
});

// In the slow tier, since the SDK leaves five seconds between two logins.
test('a session that cannot be resumed is caught up too', { tags: ['process'] }, async () => {
  const { discord, events } = await adapterBench();
  discord.gateway.session = undefined;
  discord.gateway.drop();
  discord.say('in the gap');
  await until(() => events.length > 0);
  expect(events).toMatchObject([{ text: 'in the gap', conversation: { space: GUILD } }]);
});
