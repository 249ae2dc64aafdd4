import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import {
  ALICE,
  anonymousIn,
  BOT,
  EVE,
  FORUM,
  GROUP,
  LoopbackTelegram,
  PUBLIC_GROUP,
  TOKEN,
} from '../platforms/telegram.js';
import { until, World } from '../support/world.js';

const bash = (command) => call('bash', { command });
const WEBHOOK = { mode: 'webhook', webhookUrl: 'https://bot.example/telegram/events', webhookSecret: 'hook-secret' };

async function create({ settings, channels, ...rest } = {}) {
  const world = await World.create();
  const telegram = await LoopbackTelegram.start();
  world.onClose(() => telegram.close());
  const own = { botToken: TOKEN, apiUrl: telegram.url, channels: { [FORUM.id]: {}, [GROUP.id]: {} }, ...settings };
  world.configure({
    admins: [`telegram:${ALICE.id}`],
    channels: { slack: undefined, telegram: own, ...channels },
    ...rest,
  });
  world.onBoot = () => {
    telegram.updates.proxyTo = world.origin;
  };
  const texts = (sent) => world.idle().then(() => telegram.repliesTo(sent).map(({ shown }) => shown));
  const card = (sent) => until(() => telegram.repliesTo(sent).find(({ reply_markup }) => reply_markup));
  const answerTo = async (sending) => {
    const sent = await sending;
    return (await until(() => telegram.messages.find(({ replyTo }) => replyTo === sent))).shown;
  };
  return { world, model: world.model, telegram, texts, card, answerTo };
}

async function start(options) {
  const rig = await create(options);
  await rig.world.boot();
  return rig;
}

test('the start warns of privacy mode, replaces a webhook, and publishes the menu', { tags: ['process'] }, async () => {
  const { world, telegram, texts } = await create();
  telegram.privacyMode = true;
  telegram.updates.setWebhook({ url: 'https://old.example/hook' });
  const waiting = telegram.dm('/start');
  await world.boot();
  expect(await texts(await waiting)).toEqual([expect.stringContaining('/status')]);
  expect(world.bot.stdout).toMatch(/connected as @countersign_bot[\s\S]*Privacy mode is on.*\/setprivacy/);
  expect(telegram.commands.map(({ command }) => command)).toEqual(expect.arrayContaining(['help', 'model', 'stop']));
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
});

test.each([
  [{ botToken: '1:wrong-token' }, /refused the bot token.*BotFather/],
  [{ ...WEBHOOK, webhookSecret: undefined }, /webhookSecret is missing/],
  [{ ...WEBHOOK, webhookSecret: 'wrong-token !' }, /webhookSecret must be/],
  [{ ...WEBHOOK, webhookUrl: 'http://bot.example/' }, /webhookUrl.*https:/],
  [{ reactions: { done: '✅' } }, /reactions\.done/],
])('%o stops the start, and is named', async (settings, message) => {
  const { code, stdout, stderr } = await (await create({ settings })).world.cli('start');
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stdout + stderr).not.toContain('wrong-token');
});

test('by default a stranger is asked to pair, and a group that is not listed is not heard', async () => {
  const { model, telegram, texts } = await start();
  expect(await texts(await telegram.dm('/start', { from: EVE }))).toEqual([expect.stringContaining('pairing approve')]);
  expect(await texts(await telegram.mention('hi', { chat: PUBLIC_GROUP }))).toEqual([]);
  expect(model.requests).toEqual([]);
});

test('a topic can have its own model', async () => {
  const modelByChannel = { telegram: { '-100123:topic:2': 'local/special' } };
  const { model, telegram, texts } = await start({ channels: { modelByChannel } });
  for (const topic of [telegram.newTopic(), undefined])
    expect(await texts(await telegram.mention('hi', { topic }))).toEqual(['OK.']);
  expect(model.requests.map((request) => request.model)).toEqual(['special', 'base']);
});

test('a topic can be listed alone, with settings of its own', async () => {
  const { model, telegram, texts } = await start({
    settings: { channels: { '-100123:topic:2': { requireMention: false, systemPrompt: 'Only about tulips.' } } },
  });
  const [listed, other] = [telegram.newTopic(), telegram.newTopic()];
  expect(await texts(await telegram.mention('hi', { topic: other }))).toEqual([]);
  expect(await texts(await telegram.say('hi', { topic: listed }))).toEqual(['OK.']);
  expect(JSON.stringify(model.requests)).toContain('Only about tulips.');
});

test("a topic's level holds there, and nowhere else in its group", async () => {
  const { model, telegram, texts } = await start({
    settings: { channels: { [FORUM.id]: { level: 'write' }, '-100123:topic:2': { level: 'read' } } },
  });
  const [limited, other] = [telegram.newTopic(), telegram.newTopic()];
  model.answers(bash('true'), 'Refused.', bash('true'));
  expect(await texts(await telegram.mention('go', { topic: limited }))).toEqual(['Refused.']);
  expect(await texts(await telegram.mention('go', { topic: other }))).toEqual([
    expect.stringContaining('Approval needed'),
  ]);
});

test('a webhook takes updates only with its secret', async () => {
  const { world, model, telegram, texts } = await start({ settings: WEBHOOK });
  const sent = await telegram.dm('hi');
  expect(await texts(sent)).toEqual(['OK.']);
  const body = JSON.stringify({ update_id: 1, message: { ...telegram.wire(sent), message_id: 999 } });
  for (const headers of [{}, { 'x-telegram-bot-api-secret-token': 'wrong' }])
    expect((await fetch(`${world.origin}/telegram/events`, { method: 'POST', headers, body })).status).toBe(401);
  await world.idle();
  expect([model.requests.length, telegram.callsOf('getUpdates').length]).toEqual([1, 0]);
});

test('a private chat sees a draft, and then one rich message', async () => {
  const { model, telegram, texts } = await start();
  const rest = pause();
  model.answers(['# Plan\n', rest, '- one']);
  const sent = await telegram.dm('go');
  expect((await until(() => telegram.drafts.get(ALICE.id))).shown).toBe('Plan');
  expect(telegram.repliesTo(sent)).toEqual([]);
  rest.release();
  expect(await texts(sent)).toEqual(['Plan\none']);
  expect(telegram.repliesTo(sent)[0].rich_message.blocks.map(({ type }) => type)).toEqual(['heading', 'list']);
});

test("a draft's stop button stops the run", async () => {
  const { world, model, telegram, texts } = await start();
  model.answers(['First ', pause(), 'never']);
  const sent = await telegram.dm('go');
  const { draft_id, can_stop } = await until(() => telegram.drafts.get(ALICE.id));
  expect(can_stop).toBe(true);
  await telegram.updates.add('stopped_message_generation', { chat: sent.chat, draft_id });
  expect((await texts(sent)).join()).not.toContain('never');
  expect(await world.sql("select 1 from runs where status in ('running', 'done')")).toEqual([]);
});

test('an older server gets edits and ordinary messages, and is asked for no more than once', async () => {
  const { model, telegram, texts, card } = await start();
  telegram.old = true;
  const rest = pause();
  model.answers(['# Plan\n', rest, '- one'], ['- two\n', '- three'], bash('true'));
  const sent = await telegram.dm('go');
  await until(() => telegram.repliesTo(sent).length > 0);
  rest.release();
  await telegram.dm('again');
  expect(await texts(sent)).toEqual(['Plan\n\n• one', '• two\n• three']);
  expect(telegram.calls.filter(({ error }) => error === 'Not Found')).toHaveLength(2);
  expect((await card(await telegram.dm('run it'))).shown).toMatch(/Expires: .* UTC/);
});

test('a form survives a restart, takes only the reply of who opened it, and no reply is a turn', async () => {
  const { world, model, telegram, card, answerTo } = await start();
  model.answers(bash('touch x'), 'Understood.');
  const waiting = await card(await telegram.mention('go', { chat: GROUP }));
  const prompt = await telegram.openForm(waiting, 'Deny with a reason…');
  await world.idle();
  await world.restart();
  expect(await answerTo(telegram.reply(prompt, 'not Eve', { from: EVE }))).toContain('Only the person who pressed');
  expect(await answerTo(telegram.reply(prompt, 'not masked', anonymousIn(GROUP)))).toContain('anonymous admin');
  await telegram.deliver(await telegram.reply(prompt, 'too risky'));
  expect(await answerTo(telegram.reply(prompt, 'not twice'))).toContain('denied already');
  await world.sql('delete from channel_state');
  expect(await answerTo(telegram.reply(prompt, 'not lost'))).toContain('Press the button on the card again');
  await world.idle();
  expect(model.requests).toHaveLength(2);
  expect(model.prompt()).toContain('too risky');
  expect(model.prompt()).not.toMatch(/not (Eve|masked|twice|lost)/);
});

test('an edit names its arguments, and one that the app may have changed does not run', async () => {
  const { world, model, telegram, card, answerTo } = await start();
  model.answers(call('write_file', { path: 'a.txt', content: 'old' }));
  const prompt = await telegram.openForm(await card(await telegram.dm('go')), 'Edit and allow…');
  expect(prompt.shown).toContain('@@ path\na.txt\n\n@@ content\nold');
  const styled = (type, length) => ({ entities: [{ type, offset: 11, length }] });
  expect(await answerTo(telegram.reply(prompt, 'new'))).toContain('@@ path, @@ content');
  expect(await answerTo(telegram.reply(prompt, '@@ contnet\nnew'))).toContain('must be one of these');
  expect(await answerTo(telegram.reply(prompt, '@@ content\ninit', styled('italic', 4)))).toContain('code block');
  expect(await answerTo(telegram.reply(prompt, `@@ content\n${'x'.repeat(2000)}`))).toContain('2,000 characters');
  await telegram.reply(prompt, '@@ content\n__init__\n@@ path\nb.txt', styled('pre', 8));
  // The first card did not show b.txt, so the edit is no Allow yet.
  await world.idle();
  await telegram.click(await card(prompt), 'Allow once');
  await expect.poll(() => world.read('workspace/b.txt')).toBe('__init__');
  expect(world.read('workspace/a.txt')).toBeUndefined();
});

test('an anonymous admin has no rights, even where the config lists the id', async () => {
  const { world, model, telegram, texts, card } = await start({
    admins: [`telegram:${ALICE.id}`, `telegram:${GROUP.id}`, 'telegram:1087968824'],
  });
  const anonymous = { chat: GROUP, ...anonymousIn(GROUP) };
  await texts(await telegram.say(`/pause@${BOT.username}`, anonymous));
  model.answers(bash('touch x'));
  const waiting = await card(await telegram.mention('go', { chat: GROUP }));
  expect(await telegram.click(waiting, 'Allow once', anonymous.from)).toMatch(/anonymous/i);
  await world.idle();
  expect(world.read('workspace/x')).toBeUndefined();
  expect(await telegram.click(waiting, 'Allow once')).toBe('');
  await expect.poll(() => world.read('workspace/x')).toBe('');
});

test('a card whose send got no answer is sent again, runs once, and its stray copy goes when pressed', async () => {
  const { world, model, telegram, texts } = await start();
  model.answers(bash('echo ran >> log'), 'Done.');
  telegram.fail('sendMessage', { lose: true });
  const sent = await telegram.dm('go');
  expect(await texts(sent)).toHaveLength(2);
  await telegram.click(telegram.repliesTo(sent)[0], 'Allow once');
  await expect.poll(() => texts(sent)).toEqual([expect.stringContaining('Ran successfully'), 'Done.']);
  expect(world.read('workspace/log')).toBe('ran\n');
});

test('a group that becomes a supergroup keeps its session and its place in the config', async () => {
  const { world, model, telegram, texts } = await start();
  await texts(await telegram.mention('the code is tulip', { chat: GROUP }));
  telegram.migrations.set(GROUP.id, PUBLIC_GROUP.id);
  await telegram.say(undefined, { chat: GROUP, migrate_to_chat_id: PUBLIC_GROUP.id });
  await telegram.say(undefined, { chat: PUBLIC_GROUP, migrate_from_chat_id: GROUP.id });
  await world.restart();
  expect(await texts(await telegram.mention('what is it?', { chat: PUBLIC_GROUP }))).toEqual(['OK.']);
  expect(model.prompt()).toContain('tulip');
});
