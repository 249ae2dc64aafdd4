import { expect, test } from 'vitest';
import { UserError } from '../../src/lib/errors.ts';
import { CHANNELS, GUILD, ROLES, USERS } from '../platforms/discord.js';
import { adapterBench } from '../support/discord.js';
import { until } from '../support/world.js';

const { general, forum, voice } = CHANNELS;
const CARD = {
  title: 'Card',
  tone: 'waiting',
  details: [],
  fields: [],
  buttons: [{ label: 'Edit', action: 'edit', target: 'abc' }],
};

async function withCard() {
  const bench = await adapterBench();
  await bench.adapter.post({ channel: general }, { card: CARD }, { tag: 'card' });
  return { ...bench, bench, card: bench.discord.messages.at(-1) };
}

test('a thread or forum post is given with its parent, and only a text channel offers a new thread', async () => {
  const { discord, heard } = await adapterBench();
  discord.roles[USERS.alice.id] = [ROLES.oncall];
  const mention = discord.mention('hi');
  expect(await heard(mention)).toMatchObject({
    conversation: { kind: 'channel', channel: general, space: GUILD },
    sender: { id: USERS.alice.id, name: 'Alice', roles: [ROLES.oncall] },
    text: 'hi',
    newThread: mention.id,
  });
  const { id } = discord.thread(forum);
  expect(await heard(discord.mention('help', { id, channel: id }))).toMatchObject({
    conversation: { channel: forum, thread: id },
    newThread: undefined,
  });
  expect((await heard(discord.mention('hi', { channel: voice }))).newThread).toBeUndefined();
  expect((await heard(discord.dm('hi'))).conversation.kind).toBe('direct');

  discord.channels.set('7'.repeat(18), { ...discord.channels.get(id), id: '7'.repeat(18) });
  const unannounced = await heard(discord.say('woken', { channel: '7'.repeat(18) }));
  expect(unannounced.conversation).toMatchObject({ channel: forum, thread: '7'.repeat(18) });
});

test("the bot's own role is a mention, and @everyone, another role or a reply's ping is not", async () => {
  const { discord, heard } = await adapterBench();
  expect(await heard(discord.say(`<@&${ROLES.bot}> hi`))).toMatchObject({ mentionsBot: true, text: 'hi' });
  for (const text of ['@everyone hi', `<@&${ROLES.oncall}> hi`])
    expect(await heard(discord.say(text))).toMatchObject({ mentionsBot: false, text });

  const own = discord.say('Deployed.', { user: 'bot' });
  expect(await heard(discord.say('why?', { replyTo: own }))).toMatchObject({
    mentionsBot: false,
    repliesToBot: true,
    quote: { fromSelf: true, text: 'Deployed.' },
  });
  const under = async (starter) =>
    (await heard(discord.say('hm', { channel: discord.thread(general, { starter }).id }))).repliesToBot;
  expect([await under(own), await under(discord.say('lunch?'))]).toEqual([true, false]);
});

test('forwards and embeds are text, and a forwarded file is a file', async () => {
  const { discord, heard } = await adapterBench();
  const attachments = [discord.host({ name: 'a.log', bytes: Buffer.from('x') })];
  const embeds = [{ title: 'Alert', fields: [{ name: 'Host', value: 'db1' }] }];
  const message_snapshots = [{ message: { content: 'disk full', embeds, attachments } }];
  expect(await heard(discord.dm('', { message_snapshots }))).toMatchObject({
    text: '[Forwarded message]\ndisk full\n\n[Embed]\nAlert\nHost: db1',
    files: [{ name: 'a.log' }],
  });
});

test('what people do becomes happenings, and an unfurl or what the bot does itself does not', async () => {
  const { adapter, discord, events, heard } = await adapterBench();
  const channel = discord.thread(general).id;
  const message = discord.say('one', { channel });
  const own = await adapter.post({ channel: general, thread: channel }, { markdown: 'a' }, { tag: 'a' });
  await adapter.edit(own, { markdown: 'b' });
  await adapter.react(own, '👀', true);
  await adapter.remove(own);
  discord.update(message, { embeds: [{ title: 'Unfurled' }] });
  discord.react(message, '👍');
  discord.react(message, '👍', { present: false });
  discord.pin(message, true);
  discord.pin(message, false);
  discord.edit(message, 'two');
  discord.delete(message);
  discord.say('', { channel, type: 1, mentions: [USERS.eve] });
  discord.say('', { channel, type: 2, mentions: [USERS.eve] });
  discord.say('New name', { channel, type: 4 });
  await heard(discord.say('end', { channel }));
  discord.say('', { type: 7, user: 'eve' });
  discord.gateway.dispatch('CHANNEL_UPDATE', { ...discord.channels.get(general), topic: 'only the topic' });
  discord.gateway.dispatch('CHANNEL_UPDATE', { ...discord.channels.get(general), name: 'lobby' });
  await heard(discord.say('end'));

  const here = { channel: general, thread: channel, space: GUILD };
  const about = { ...here, messageId: message.id };
  expect(events.filter(({ type }) => type === 'happening')).toMatchObject([
    { ...about, what: 'reacted', detail: '👍', sender: { id: USERS.alice.id } },
    { ...about, what: 'unreacted', detail: '👍' },
    { ...about, what: 'pinned' },
    { ...about, what: 'unpinned' },
    { ...about, what: 'edited', detail: expect.stringMatching(/^two/) },
    { ...about, what: 'deleted' },
    { ...here, what: 'joined', sender: { id: USERS.eve.id } },
    { ...here, what: 'left', sender: { id: USERS.eve.id } },
    { ...here, what: 'renamed', detail: 'New name' },
    { channel: general, what: 'joined', sender: { id: USERS.eve.id } },
    { channel: general, what: 'renamed', detail: 'lobby' },
  ]);
  expect(events.filter(({ type }) => type === 'message').map(({ text }) => text)).toEqual(['one', 'end', 'end']);
});

test('a message that could not be stored is tried again, and the next does not overtake it', async () => {
  const bench = await adapterBench();
  let failures = 2;
  bench.answer = () => (failures-- > 0 ? Promise.reject(new Error('database is locked')) : {});
  bench.discord.say('one');
  await bench.heard(bench.discord.say('two'));
  expect(bench.events.map(({ text }) => text)).toEqual(['one', 'two']);
});

test('a slash command is a command event, and its long answer is private and whole', async () => {
  const bench = await adapterBench();
  const { discord } = bench;
  const privateReply = `${'word '.repeat(600)}end`;
  bench.answer = () => ({ privateReply });
  const thread = discord.thread(general).id;
  await discord.slash('model', 'fast', { channel: thread });
  expect(bench.events).toMatchObject([
    { type: 'command', text: '/model fast', conversation: { channel: general, thread, space: GUILD } },
  ]);
  await expect.poll(() => discord.privateAnswers('alice').join('')).toBe(privateReply);
});

test('a click that is slow to store is deferred, and one that fails to is told so', async () => {
  const { bench, discord, card } = await withCard();
  let release;
  bench.answer = () =>
    new Promise((resolve) => {
      release = resolve;
    });
  expect((await discord.click(card, 'Edit')).response.type).toBe(5);
  release({ privateReply: 'Late.' });
  await expect.poll(() => discord.privateAnswers('alice')).toEqual(['Late.']);

  bench.answer = () => Promise.reject(new Error('database is locked'));
  await discord.click(card, 'Edit', 'eve');
  await expect.poll(() => discord.privateAnswers('eve')).toEqual([expect.stringContaining('could not store')]);
});

test('a form that no modal can hold is explained privately', async () => {
  const { bench, discord, card } = await withCard();
  bench.answer = () => ({ form: { title: 'Edit', fields: [{ name: 'a', label: 'a', value: 'x'.repeat(4001) }] } });
  await discord.click(card, 'Edit');
  expect(discord.privateAnswers('alice')).toEqual([expect.stringContaining('4,000 characters')]);
});

test('a form that was refused says why, and opens again with what was typed', async () => {
  const { bench, discord, card } = await withCard();
  const form = { title: 'Edit', fields: [{ name: 'path', label: 'path', value: 'a.txt' }] };
  bench.answer = ({ values }) => (values ? { privateReply: 'That is outside the workspace.' } : { form });
  await discord.submit(await discord.click(card, 'Edit'), { path: '../b.txt' });
  expect(discord.privateAnswers('alice')).toEqual([expect.stringMatching(/outside the workspace.*\nPress the button/)]);
  const opened = async (user) => (await discord.click(card, 'Edit', user)).response.data.components[0].component.value;
  expect([await opened('alice'), await opened('eve')]).toEqual(['../b.txt', 'a.txt']);
});

test.each(['probe', 'start'])('%s names a wrong token and a missing intent, and tells an outage apart', async (how) => {
  const { adapter, create, discord, receive } = await adapterBench({ start: false });
  const failure = (tried) => tried[how](receive).catch((error) => [error instanceof UserError, error.message]);
  expect(await failure(await create({ botToken: 'wrong' }))).toEqual([true, expect.stringContaining('Reset Token')]);
  discord.fail(how === 'probe' ? 'GET /users/@me' : 'GET /gateway/bot', { status: 503 });
  expect(await failure(adapter)).toEqual([false, expect.stringContaining("Can't reach Discord")]);
  discord.messageContent = false;
  expect(await failure(adapter)).toEqual([true, expect.stringContaining('Message Content Intent')]);
  discord.messageContent = true;
  discord.guilds = [];
  expect(await adapter[how](receive)).toMatch(/^Discord: connected as @countersign\.\nWarning: .*oauth2\/authorize/);
  expect(discord.gateway.identifies).toBe(how === 'start' ? 1 : 0);
});

test('a lost gateway is reported until it is resumed, and what was said meanwhile arrives', async () => {
  const { discord, health, heard } = await adapterBench();
  await heard(discord.say('before'));
  discord.gateway.available = false;
  discord.gateway.drop();
  const meanwhile = discord.say('meanwhile');
  await until(() => health.length > 0);
  discord.gateway.available = true;
  await heard(meanwhile);
  await expect.poll(() => health).toEqual([expect.stringContaining('was lost'), undefined]);

  discord.gateway.drop(4004);
  await expect.poll(() => health.at(-1)).toMatch(/bot token.*Trying again/);
  await until(() => health.at(-1) === undefined);
  expect((await heard(discord.say('after'))).text).toBe('after');
});

test('a socket that is open but dead is reopened', async () => {
  const prepare = ({ gateway }) => Object.assign(gateway, { heartbeatMs: 300 });
  const { discord, heard } = await adapterBench({ prepare });
  discord.gateway.deaden();
  expect((await heard(discord.say('anyone?'))).text).toBe('anyone?');
  expect(discord.gateway.resumes).toBeGreaterThan(0);
});
