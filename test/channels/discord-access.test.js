import { expect, test } from 'vitest';
import { CHANNELS, GUILD, LoopbackDiscord, ROLES, USERS } from '../platforms/discord.js';
import { call } from '../platforms/model.js';
import { stored } from '../support/discord.js';
import { until, World } from '../support/world.js';

const { general, ops, forum } = CHANNELS;

async function start(settings, { channels, ...rest } = {}) {
  const world = await World.create();
  const discord = await LoopbackDiscord.start();
  world.onClose(() => discord.close());
  world.env.DISCORD_BOT_TOKEN = discord.token;
  const section = { apiUrl: discord.settings.apiUrl, ...settings };
  const admins = [`discord:${USERS.owner.id}`];
  world.configure({ admins, channels: { slack: undefined, discord: section, ...channels }, ...rest });
  await world.boot();
  const answers = async (message) => {
    await stored(world, message);
    await world.idle();
    return discord.repliesTo(message).map(({ content }) => content);
  };
  const refusals = () => world.bot.stderr.split('\n').filter((line) => line.includes('Ignored a message'));
  const refusal = (say) => {
    const before = refusals().length;
    say();
    return until(() => refusals()[before]);
  };
  return { world, discord, answers, refusal };
}

test('by default no channel is open, a DM gets a pairing code, and a command says why', async () => {
  const { world, discord, answers, refusal } = await start();
  expect(await refusal(() => discord.mention('hi'))).toContain('groupPolicy');
  expect(await answers(discord.dm('hi'))).toEqual([expect.stringContaining('pairing approve')]);
  await discord.slash('status');
  expect(discord.privateAnswers('alice')).toEqual([expect.stringContaining('groupPolicy')]);
  expect(world.model.requests).toEqual([]);
});

test('a server admits its listed channels, with their threads and posts, for its roles and users', async () => {
  const guilds = { [GUILD]: { roles: [ROLES.oncall], users: ['owner'], channels: { [general]: {}, [forum]: {} } } };
  const modelByChannel = { discord: { [forum]: 'local/special' } };
  const { world, discord, answers, refusal } = await start({ guilds }, { channels: { modelByChannel } });
  discord.roles[USERS.alice.id] = [ROLES.oncall];
  expect(await answers(discord.mention('hi'))).toEqual(['OK.']);
  expect(await answers(discord.mention('hi', { user: 'owner' }))).toEqual(['OK.']);
  const { id } = discord.thread(forum);
  expect(await answers(discord.mention('hi', { id, channel: id }))).toEqual(['OK.']);

  expect(await refusal(() => discord.mention('hi', { user: 'eve', channel: id }))).toContain('users or roles');
  for (const channel of [ops, discord.thread(ops).id])
    expect(await refusal(() => discord.mention('hi', { channel }))).toContain('not listed');
  expect(world.model.requests.map(({ model }) => model)).toEqual(['base', 'base', 'special']);
});

test('someone whom a server does not admit gets no words in by editing', async () => {
  const { world, discord, answers } = await start({ guilds: { [GUILD]: { users: [USERS.alice.id] } } });
  const first = discord.mention('hi');
  await answers(first);
  discord.edit(discord.say('a', { user: 'eve', channel: first.id }), 'the word is tulip');
  await answers(discord.say('and now?', { channel: first.id }));
  expect(world.model.prompt()).toContain('and now?');
  expect(world.model.prompt()).not.toContain('tulip');
});

test("a slash command acts on its thread's session, and the message tool uploads there", async () => {
  const agent = { localTools: ['message'], autoRun: true };
  const { world, discord, answers } = await start({ guilds: { [GUILD]: {} } }, { agent });
  const first = discord.mention('hi');
  await answers(first);
  await discord.slash('model', 'local/chosen', { channel: first.id });
  world.write('workspace/report.txt', 'all good');
  world.model.answers(call('message', { action: 'upload', path: 'report.txt' }), 'Sent.');
  await answers(discord.say('send the report', { channel: first.id }));
  expect(world.model.requests.at(-1).model).toBe('chosen');
  const files = discord.messagesIn(first.id).flatMap(({ attachments }) => attachments);
  expect(files.map(({ url }) => String(discord.files.get(url)))).toEqual(['all good']);
});
