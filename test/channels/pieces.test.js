import { expect, test } from 'vitest';
import { ALICE, BOT, EVE, GROUP, LoopbackTelegram, TOKEN } from '../platforms/telegram.js';
import { stored } from '../support/discord.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const WEBHOOK = { mode: 'webhook', webhookUrl: 'https://bot.example/telegram/events', webhookSecret: 'hook-secret' };
const MENTION = `@${BOT.username}`;

const picture = (name) => ({
  name: `${name}.png`,
  mediaType: 'image/png',
  bytes: Buffer.concat([Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'), Buffer.from(name)]),
});

const lastTurn = (request) => JSON.stringify(request.messages.findLast(({ role }) => role === 'user'));

/** The names of the pictures in a request's last turn. */
const picturesIn = (request) =>
  [...lastTurn(request).matchAll(/base64,([^"]+)/g)].map(([, data]) =>
    String(Buffer.from(data, 'base64').subarray(16)),
  );

async function start(settings) {
  const world = await World.create();
  const telegram = await LoopbackTelegram.start();
  world.onClose(() => telegram.close());
  const section = { botToken: TOKEN, apiUrl: telegram.url, channels: { [GROUP.id]: {} }, ...settings };
  world.configure({ admins: [`telegram:${ALICE.id}`], channels: { slack: undefined, telegram: section } });
  world.onBoot = () => {
    telegram.updates.proxyTo = world.origin;
  };
  await world.boot();
  const held = () => world.sql("select * from channel_state where key like 'piece:%'");
  const requests = async () => {
    await until(async () => (await held()).length === 0);
    await world.idle();
    return world.model.requests.splice(0);
  };
  return { world, telegram, held, requests };
}

test('a reply to a picture brings the picture, after any of its own', async () => {
  const { world, discord, telegram } = await worldOnAllPlatforms();
  const seen = async (sending) => {
    await sending;
    await world.idle();
    return picturesIn(world.model.requests.at(-1));
  };
  const replyTo = discord.say('', { user: 'eve', attachments: [discord.host(picture('chart'))] });
  const reply = discord.mention('compare', { replyTo, attachments: [discord.host(picture('mine'))] });
  expect(await seen(stored(world, reply))).toEqual(['mine', 'chart']);

  const own = telegram.store({ chat: telegram.chats[3], from: BOT, photo: [telegram.host(picture('drawn'))] });
  expect(await seen(telegram.reply(own, 'make it blue'))).toEqual(['drawn']);
  const external_reply = { photo: [telegram.host(picture('elsewhere'))] };
  expect(await seen(telegram.dm('and this?', { external_reply }))).toEqual(['elsewhere']);
});

test('a paste that Telegram splits is one request, and nothing else joins it', async () => {
  const { telegram, requests } = await start();
  const paragraphs = ['a', 'b', 'c'].map((letter) => letter.repeat(2100));
  await Promise.all([
    telegram.mention(`${paragraphs.join('\n')}\n${'d'.repeat(2100)}`, { chat: GROUP }),
    telegram.say('from Eve', { chat: GROUP, from: EVE }),
    telegram.say('Sum it up.', { chat: GROUP }),
  ]);
  const [paste, ...others] = await requests();
  expect(lastTurn(paste)).toContain([...paragraphs, 'd'.repeat(2100), 'Sum it up.'].join('\\n'));
  expect(others).toEqual([]);

  await telegram.dm('x'.repeat(9000));
  expect((await requests()).map(lastTurn)).toEqual([expect.stringContaining('x'.repeat(9000))]);

  const long = await telegram.dm('y'.repeat(3000));
  await telegram.dm('/status');
  expect((await requests()).map(lastTurn)).toEqual([expect.not.stringContaining('/status')]);
  expect(telegram.repliesTo(long)).toHaveLength(3);

  await telegram.dm('z'.repeat(3000), { date: long.date - 60 });
  await telegram.dm('a minute later');
  expect(await requests()).toHaveLength(2);
});

test.each([
  ['polling', {}],
  ['a webhook', WEBHOOK],
])('an album is one request by %s, also with a crash between its pieces or after them', async (_, settings) => {
  const { world, telegram, held, requests } = await start(settings);
  const album = { chat: GROUP, media_group_id: '1' };
  await telegram.album(`${MENTION} compare`, [picture('one'), picture('two')], album);
  await world.bot.kill();
  const rows = await held();
  expect(rows).toHaveLength(2);
  const late = telegram.album(undefined, [picture('three')], album);
  await world.boot();
  const third = await late;
  expect((await requests()).map(picturesIn)).toEqual([['one', 'two', 'three']]);

  // The request was stored, but its pieces were not yet deleted, nor the last one confirmed.
  await world.bot.kill();
  for (const { account, key, value } of rows)
    await world.sql(`insert into channel_state (account, key, value) values ('${account}', '${key}', '${value}')`);
  const again = Promise.all([telegram.deliver(third), telegram.album(undefined, [picture('four')], album)]);
  await world.boot();
  await again;
  await telegram.say('to nobody', { chat: GROUP });
  expect((await requests()).map(picturesIn)).toEqual([['four']]);
});

test('pieces wait for those that Telegram has not yet been able to deliver', async () => {
  const { world, telegram, requests } = await start(WEBHOOK);
  const album = { chat: GROUP, media_group_id: '1' };
  await telegram.album(`${MENTION} compare`, [picture('one')], album);
  telegram.updates.proxyTo = undefined;
  const late = telegram.album(undefined, [picture('two')], album);
  await until(() => telegram.callsOf('getWebhookInfo').length > 0);
  telegram.updates.proxyTo = world.origin;
  await late;
  await telegram.say('to nobody', { chat: GROUP });
  expect((await requests()).map(picturesIn)).toEqual([['one', 'two']]);
});
