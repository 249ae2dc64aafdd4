import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { ALICE, EVE, FORUM, LoopbackTelegram, privateChat, TOKEN } from '../platforms/telegram.js';
import { until, World } from '../support/world.js';

/** Slack and Telegram in one bot, whose only admin is on Telegram. */
async function create({ settings, discord, ...rest } = {}) {
  const world = await World.create();
  const telegram = await LoopbackTelegram.start();
  world.onClose(() => telegram.close());
  world.configure({
    admins: [`telegram:${ALICE.id}`],
    channels: {
      telegram: { botToken: TOKEN, apiUrl: telegram.url, ...settings },
      discord: discord && { apiUrl: telegram.url },
    },
    ...rest,
  });
  const health = async () => (await fetch(`${world.origin}/health`)).json();
  const stateOf = async (account) => (await health()).channels.find(({ id }) => id === account);
  const answers = (sent) => world.idle().then(() => telegram.repliesTo(sent).map(({ shown }) => shown));
  const cardIn = (chat) => until(() => telegram.repliesTo({ chat }).find(({ reply_markup }) => reply_markup));
  return { world, telegram, health, stateOf, answers, cardIn };
}

const OUTAGE = { code: 502, description: 'Bad Gateway', times: Infinity };

test('an approval raised in Slack is answered in Telegram, across a restart', async () => {
  const { world, telegram, cardIn } = await create({
    approvals: { route: ['origin', `telegram:channel:${FORUM.id}`] },
  });
  await world.boot();
  world.model.answers(call('bash', { command: 'echo ran >> log' }), 'Done.');
  const question = await world.slack.mention('go');
  const [inSlack, inTelegram] = [await world.card(), await cardIn(FORUM)];
  expect(inTelegram.shown).toContain('echo ran >> log');
  await world.idle();
  await world.restart();

  expect(await world.privateAnswerTo(inSlack, 'Allow once')).toContain('not an approver');
  expect(await telegram.click(inTelegram, 'Allow once', EVE)).toContain('not an approver');
  await telegram.click(inTelegram, 'Allow once');
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Ran successfully'), 'Done.']);
  expect(inTelegram.shown).toContain('Ran successfully');
  expect([world.slack.buttons(inSlack), telegram.buttons(inTelegram)]).toEqual([[], []]);
  expect(world.read('workspace/log')).toBe('ran\n');
});

test('a platform that is down at the start stops no other, and gets its waiting card when it is back', async () => {
  const { world, telegram, health, cardIn } = await create();
  telegram.fail('getMe', OUTAGE);
  await world.boot();
  expect(await world.ask('hello')).toBe('OK.');
  expect(await health()).toMatchObject({
    status: 'degraded',
    channels: [
      { id: 'slack', status: 'ok' },
      { id: 'telegram', status: 'down', problem: expect.stringMatching(/Can't reach Telegram.*Bad Gateway/) },
    ],
  });
  expect(await world.cli('channels', 'status', '--probe')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/ok {3}slack: .*\nFAIL telegram: Can't reach Telegram/),
  });

  await world.slack.mention('/tool bash command=touch x');
  await world.card();
  telegram.heal();
  await telegram.click(await cardIn(privateChat(ALICE)), 'Allow once');
  await until(() => world.read('workspace/x') === '');
  expect((await health()).status).toBe('ok');
});

test('an outage while running is named, and what was written meanwhile is answered after it', async () => {
  const { world, telegram, stateOf, answers } = await create();
  await world.boot();
  telegram.fail('getUpdates', OUTAGE);
  telegram.server.closeAllConnections();
  await until(async () => (await stateOf('telegram')).problem?.includes('Bad Gateway'));
  const waiting = telegram.dm('anyone?');
  expect(await world.ask('hello')).toBe('OK.');
  telegram.heal();
  expect(await answers(await waiting)).toEqual(['OK.']);
  expect(await stateOf('telegram')).toEqual({ id: 'telegram', status: 'ok' });
});

test.each([
  ['wrong', { botToken: '1:wrong-token' }, /refused the bot token.*BotFather/],
  ['missing', { botToken: undefined }, /channels\.telegram\.botToken is missing\. Add it, or set TELEGRAM_BOT_TOKEN/],
  ['in a variable that is not set', { botToken: '$MY_BOT' }, /yaml:\d+: channels\.telegram\.botToken reads MY_BOT/],
])('a token that is %s is named, and stops no other platform', async (_, settings, message) => {
  const { world, stateOf } = await create({ settings });
  await world.boot();
  expect(await world.ask('hello')).toBe('OK.');
  const [state, probe] = [await stateOf('telegram'), await world.cli('channels', 'status', '--probe')];
  expect([state.status, probe.code]).toEqual(['down', 1]);
  for (const said of [world.bot.stdout, state.problem, probe.stdout]) expect(said).toMatch(message);
  expect(world.bot.stdout + world.bot.stderr + state.problem + probe.stdout).not.toContain('wrong-token');
});

test('accounts that lack a secret fail alone, and open no webhook', async () => {
  const { world, telegram, health, answers } = await create({
    slack: { mode: 'http', signingSecret: '$MY_SECRET' },
    discord: true,
    settings: { accounts: { spare: {} } },
  });
  await world.boot();
  expect(await answers(await telegram.dm('hi'))).toEqual(['OK.']);
  expect((await health()).channels.map(({ id, status }) => `${id} ${status}`)).toEqual([
    'slack down',
    'discord down',
    'telegram ok',
    'telegram.spare down',
  ]);
  world.slack.webhook = { secret: '0'.repeat(64) };
  const challenge = world.slack.signed('events_api', { type: 'url_verification', challenge: 'x' });
  expect((await fetch(`${world.origin}/slack/events`, challenge)).ok).toBe(false);
  expect([world.slack.calls, telegram.callsOf('getMe').length]).toEqual([[], 1]);
});

test('with no usable platform, the start fails and names all that is missing', async () => {
  const { world } = await create({ slack: { appToken: '$MY_APP' }, settings: { botToken: undefined } });
  expect(await world.cli('start')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/slack\.appToken reads MY_APP.*\n.*telegram\.botToken is missing/),
  });
});
