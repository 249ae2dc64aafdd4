import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ignoreRefusal, RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { CHANNELS, GUILD, LoopbackDiscord, ROLES, USERS } from '../platforms/discord.js';
import { bits, SUPPRESS_EMBEDS } from '../platforms/discord-rules.js';
import { adapterBench } from '../support/discord.js';

const { general, ops, forum } = CHANNELS;
const SEND = 'POST /channels/:id/messages';
const HERE = { channel: general };

const post = (adapter, to, markdown, tag = markdown) => adapter.post(to, { markdown }, { tag });
const said = (discord, place) =>
  discord
    .messagesIn(place)
    .filter(({ author, content }) => author === USERS.bot && content)
    .map(({ content }) => content);

test('the first post opens the thread, once, even when two posts or two processes try', async () => {
  const { adapter, create, discord, heard } = await adapterBench();
  const { newThread: thread } = await heard(discord.mention('why is the build red?'));
  const to = { channel: general, thread, replyTo: thread };
  await adapter.presence.set(to, 'working');
  expect([discord.typing, await adapter.history(to, 5), discord.channels.has(thread)]).toEqual([[general], [], false]);
  await Promise.all([post(adapter, to, 'a'), post(adapter, to, 'b'), post(await create(), to, 'c')]);
  expect(said(discord, thread).sort()).toEqual(['a', 'b', 'c']);
  expect(discord.channels.get(thread).name).toContain('why is the build red?');
  await adapter.presence.set(to, 'working');
  expect(discord.typing).toEqual([general, thread]);
});

test.each(['createThreads', 'sendInThreads'])('without %s the answer is a reply in the channel', async (permission) => {
  const { adapter, discord } = await adapterBench({ start: false });
  discord.denied[general] = [permission];
  const question = discord.mention('hi');
  await adapter.edit(await post(adapter, { channel: general, thread: question.id }, 'a'), { markdown: 'b' });
  expect(discord.messagesIn(general).at(-1)).toMatchObject({ content: 'b', referenced_message: { id: question.id } });
});

test('what is meant for a private thread never spills into its channel', async () => {
  const { adapter, create, discord } = await adapterBench({ start: false });
  const thread = discord.thread(general, { type: 12 }).id;
  await expect(post(adapter, { channel: ops, thread }, 'secret')).rejects.toThrow('not in that channel');
  discord.denied[thread] = ['view'];
  await expect(post(adapter, { channel: general, thread }, 'secret')).rejects.toThrow(/Missing Access.*permissions/);
  discord.channels.delete(thread);
  await expect(post(await create(), { channel: general, thread }, 'secret')).rejects.toThrow(Refused);
  expect(discord.messages).toEqual([]);
});

test('a message in an archived thread can still be changed', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const thread = discord.thread(general);
  const message = await post(adapter, { channel: general, thread: thread.id }, 'a');
  thread.thread_metadata.archived = true;
  await adapter.edit(message, { markdown: 'b' });
  expect(said(discord, thread.id)).toEqual(['b']);
});

test('posts, replies and edits ping nobody and get no embeds', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const markdown = `@everyone <@&${ROLES.oncall}> <@${USERS.eve.id}> https://example.com`;
  await adapter.edit(await post(adapter, { ...HERE, replyTo: discord.say('hi').id }, markdown), { markdown });
  expect(discord.pings).toEqual([]);
  expect(discord.messages.at(-1)).toMatchObject({ content: markdown, flags: SUPPRESS_EMBEDS });
});

test('a send is never repeated, and a 429 holds up only its own channel', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  discord.fail(SEND, { status: 502 });
  const failure = await post(adapter, HERE, 'a').catch((error) => error);
  expect([failure.status, failure instanceof Refused]).toEqual([502, false]);
  discord.fail(SEND, { retryAfter: 60 });
  for (const text of ['b', 'c']) await expect(post(adapter, HERE, text)).rejects.toThrow(RateLimited);
  await post(adapter, { channel: ops }, 'd');
  expect(discord.callsOf(SEND).map(({ body }) => body.content)).toEqual(['a', 'b', 'd']);
});

test('an unanswered send is found after a restart and after its nonce has lapsed, and no twin is mistaken for it', async () => {
  const { adapter, create, discord } = await adapterBench({ start: false });
  const since = Date.now();
  await post(adapter, HERE, 'OK.', 'twin');
  discord.fail(SEND, { status: 502 });
  await expect(post(adapter, HERE, 'OK.', 'it')).rejects.toThrow();
  expect(await adapter.find(HERE, { tag: 'it', since })).toBeUndefined();

  for (let n = 0; n < 150; n++) discord.say('OK.');
  discord.fail(SEND, { lose: true });
  await expect(post(adapter, HERE, 'OK. \n', 'it')).rejects.toThrow();
  discord.nonces.clear();
  expect((await (await create()).find(HERE, { tag: 'it', since })).id).toBe(discord.messages.at(-1).id);
});

test('the nonce makes a second try the same message, and a replacement a new one', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  discord.fail(SEND, { lose: true });
  await expect(post(adapter, HERE, 'Half', 'it')).rejects.toThrow();
  const message = await post(adapter, HERE, 'Half and whole', 'it');
  expect(said(discord, general)).toEqual(['Half and whole']);
  await adapter.remove(message);
  await adapter.remove(message);
  await post(adapter, HERE, 'Again', 'it');
  expect(said(discord, general)).toEqual(['Again']);
});

test('the notes of old sends are cleared away', async () => {
  const { adapter, state } = await adapterBench({ start: false });
  for (const text of 'abc') await post(adapter, HERE, text);
  onTestFinished(() => vi.useRealTimers());
  vi.setSystemTime(Date.now() + 3_600_000);
  await post(adapter, HERE, 'd');
  expect(state.size).toBe(1);
});

test('files go both ways, an expired link is renewed, and no other host is asked', async () => {
  const { adapter, discord, heard } = await adapterBench();
  const bytes = Buffer.from([0, 255, 1]);
  await adapter.upload(HERE, { name: 'out.bin', bytes });
  const [uploaded] = discord.messages.at(-1).attachments;
  expect([uploaded.filename, discord.files.get(uploaded.url)]).toEqual(['out.bin', bytes]);

  const attachment = discord.host({ name: 'in.bin', bytes });
  const [file] = (await heard(discord.dm('', { attachments: [attachment] }))).files;
  discord.files.delete(attachment.url);
  attachment.url += '?renewed';
  discord.files.set(attachment.url, bytes);
  expect(await adapter.download(file, 10)).toEqual(bytes);
  await expect(adapter.download({ ...file, size: 1 }, 2)).rejects.toThrow('larger than the limit');
  expect(discord.callsOf('download').filter(({ token }) => token)).toEqual([]);

  const other = await LoopbackDiscord.start();
  onTestFinished(() => other.close());
  const [foreign] = (await heard(discord.dm('', { attachments: [other.host({ name: 'a', bytes })] }))).files;
  await expect(adapter.download(foreign, 10)).rejects.toThrow("not one of Discord's hosts");
  expect(other.calls).toEqual([]);
});

test('a card that is too long carries its whole text as a file, until it is short again', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const fields = [{ label: 'Reason', value: ['x'.repeat(5000)] }];
  const card = { title: 'Denied', tone: 'bad', details: [], fields, buttons: [] };
  const message = await adapter.post(HERE, { card }, { tag: 'card' });
  expect(String(discord.files.get(discord.messages[0].attachments[0].url))).toContain('x'.repeat(5000));
  await adapter.edit(message, { card: { ...card, fields: [] } });
  expect(discord.messages[0].attachments).toEqual([]);
});

test('reactions and pins find the first message of a thread, which only a forum keeps inside it', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const starter = discord.say('in the channel');
  discord.thread(general, { starter });
  const { id } = discord.thread(forum);
  const opening = discord.say('in the post', { id, channel: id });
  await adapter.react({ channel: general, thread: starter.id, id: starter.id }, 'shipit', true);
  await adapter.pin({ channel: forum, thread: id, id }, true);
  expect([starter.ours, opening.pinned]).toEqual([[`shipit:${discord.emojis[0].id}`], true]);
  await expect(adapter.react({ channel: forum, thread: id, id }, 'eyes', true)).rejects.toThrow('the emoji itself');
  await expect(adapter.pin({ channel: general, id: '..' }, true)).rejects.toThrow('not a Discord id');
});

test('history is oldest first, runs over pages, and starts with the message that a thread hangs from', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const thread = discord.thread(general, { starter: discord.say('start') }).id;
  const texts = Array.from({ length: 120 }, (_, n) => discord.say(`m${n}`, { channel: thread }).content);
  const before = { channel: general, thread, id: discord.say('now', { channel: thread }).id };
  const read = async (limit) => (await adapter.history(before, limit)).map(({ text }) => text);
  expect(await read(200)).toEqual(['start', ...texts]);
  expect(await read(2)).toEqual(texts.slice(-2));
});

test('canRead follows roles, overwrites, private threads and DMs as they are now', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  const readers = async (address) => {
    const names = ['alice', 'eve', 'owner', 'outsider'];
    const answers = await Promise.all(names.map((name) => adapter.canRead(USERS[name].id, address)));
    return names.filter((_, index) => answers[index]);
  };
  expect(await readers({ channel: ops })).toEqual(['alice', 'eve', 'owner']);

  const overwrites = discord.channels.get(ops).permission_overwrites;
  overwrites.push({ id: GUILD, allow: '0', deny: bits('view') }, { id: ROLES.oncall, allow: bits('view'), deny: '0' });
  discord.roles[USERS.alice.id] = [ROLES.oncall];
  expect(await readers({ channel: ops, thread: discord.thread(ops).id })).toEqual(['alice', 'owner']);
  overwrites.push({ id: USERS.alice.id, allow: '0', deny: bits('history') });
  discord.roles[USERS.eve.id] = [ROLES.admin];
  expect(await readers({ channel: ops })).toEqual(['eve', 'owner']);

  discord.roles[USERS.eve.id] = [];
  const thread = discord.thread(general, { type: 12 }).id;
  for (const address of [{ channel: general, thread }, { channel: thread }])
    expect(await readers(address)).toEqual(['alice', 'owner']);
  expect(await readers({ channel: forum, thread })).toEqual([]);
  expect(await readers(await adapter.openDirect(USERS.eve.id))).toEqual(['eve']);
});

test('canRead fails when Discord gives no answer, since that is not a no', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  discord.fail('GET /guilds/:id', { status: 502 });
  await expect(adapter.canRead(USERS.alice.id, HERE)).rejects.toMatchObject({ status: 502 });
  discord.fail('GET /guilds/:id', { retryAfter: 60 });
  await expect(adapter.canRead(USERS.alice.id, HERE)).rejects.toThrow(RateLimited);
});

test("past 50 requests in a second, look-ups sit out the SDK's longest pause, and a send is handed back", async () => {
  const { adapter } = await adapterBench({ start: false });
  onTestFinished(() => vi.useRealTimers());
  // With the clock stopped, all of the second is still to come, however slow the machine is.
  vi.setSystemTime(Date.now());
  for (let n = 0; n < 50; n++) await adapter.pin({ ...HERE, id: '1' }, true).catch(ignoreRefusal);
  const lookUps = Promise.all([adapter.canRead(USERS.alice.id, HERE), adapter.openDirect(USERS.eve.id)]);
  await expect(post(adapter, HERE, 'a')).rejects.toThrow(RateLimited);
  await setImmediate();
  vi.useRealTimers();
  expect(await lookUps).toEqual([true, { channel: expect.any(String) }]);
});

test('people, channels and emoji are looked up', async () => {
  const { adapter, discord } = await adapterBench({ start: false });
  discord.roles[USERS.alice.id] = [ROLES.oncall];
  const from = { kind: 'channel', channel: general, space: GUILD };
  expect(await adapter.memberInfo(USERS.alice.id, from)).toMatchObject({ name: 'Alice', roles: 'oncall' });
  expect(await adapter.emojiList(from)).toEqual(['shipit']);
  expect([await adapter.userName(USERS.eve.id), await adapter.channelName(ops)]).toEqual(['eve', 'ops']);
  expect(await adapter.resolveName('user', 'alice')).toBe(USERS.alice.id);
  expect(await adapter.resolveName('user', 'ali')).toBeUndefined();
  expect(await adapter.resolveName('channel', 'ops')).toBe(ops);
  discord.channels.get(forum).name = 'ops';
  expect(await adapter.resolveName('channel', 'ops')).toBeUndefined();
});
