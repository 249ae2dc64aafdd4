import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { CHANNELS as DEFINITIONS } from '../../../channels/index.ts';
import { shareable } from '../../../src/cli/setup/live/shareable.ts';
import { parseTarget } from '../../../src/cli/setup/live/target.ts';
import { Masker } from '../../../src/lib/secrets/masker.ts';
import { CHANNELS, LoopbackDiscord, USERS } from '../../platforms/discord.js';
import { call } from '../../platforms/model.js';
import { TOKENS } from '../../platforms/slack.js';
import { ALICE, EVE, FORUM, LoopbackTelegram, TOKEN } from '../../platforms/telegram.js';
import { stored } from '../../support/discord.js';
import { modelOf, startWithProviders } from '../../support/providers.js';
import { until, World } from '../../support/world.js';

const BUTTON = 'Test this button';
const ASK = call('get_check_number', { check: 'install' });

/** Calls the check's tool and repeats its result. Anything else gets an OK. */
function obedient({ messages, tools = [] }) {
  if (!tools.some((tool) => tool.function.name === 'get_check_number')) return ['OK.'];
  return messages.at(-1).role === 'tool' ? [messages.at(-1).content] : [ASK];
}

async function create(settings = {}, telegramSettings = {}) {
  const world = await World.create();
  const [discord, telegram] = await Promise.all([LoopbackDiscord.start(), LoopbackTelegram.start()]);
  world.onClose(() => discord.close());
  world.onClose(() => telegram.close());
  world.model.fallback = obedient;
  world.configure({
    admins: ['slack:UALICE', `discord:${USERS.alice.id}`, `telegram:${ALICE.id}`],
    channels: {
      discord: { ...discord.settings, channels: { [CHANNELS.general]: {} } },
      telegram: { botToken: TOKEN, apiUrl: telegram.url, channels: { [FORUM.id]: {} }, ...telegramSettings },
    },
    ...settings,
  });
  const { slack } = world;
  const platforms = {
    slack: {
      server: slack,
      target: 'slack:#general',
      alice: 'slack:UALICE',
      hasButton: (message) => slack.buttons(message).length > 0,
      mention: () => slack.mention('private words'),
      skips: [],
    },
    discord: {
      server: discord,
      target: `discord:channel:${CHANNELS.general}`,
      alice: `discord:${USERS.alice.id}`,
      hasButton: (message) => JSON.stringify(message.components ?? []).includes('custom_id'),
      mention: () => stored(world, discord.mention('private words')),
      skips: ['stream'],
    },
    telegram: {
      server: telegram,
      target: String(FORUM.id),
      alice: `telegram:${ALICE.id}`,
      hasButton: (message) => telegram.buttons(message).length > 0,
      mention: () => telegram.mention('private words'),
      skips: ['history', 'stream'],
    },
  };
  return { world, slack, discord, telegram, platforms };
}

async function live(world, ...args) {
  const { code, stdout, stderr } = await world.cli('doctor', '--json', '--live', ...args);
  const findings = JSON.parse(stdout);
  const lines = findings.map(({ level, topic, text, fix }) => `${level} ${topic}: ${text} ${fix ?? ''}`.trim());
  const topics = (wanted) => findings.filter(({ level }) => level === wanted).map(({ topic }) => topic);
  return { code, lines, topics, output: stdout + stderr };
}

const including = (...patterns) => expect.arrayContaining(patterns.map((pattern) => expect.stringMatching(pattern)));

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function prove(world, { server, target, alice, hasButton, skips }, meanwhile = () => {}) {
  const running = live(world, target);
  const card = await until(() => server.messages.find(hasButton));
  await meanwhile();
  await server.click(card, BUTTON);
  const { code, lines, topics, output } = await running;
  expect([code, topics('FAIL'), topics('skip')], output).toEqual([0, [], skips]);
  expect(topics('ok')).toEqual(expect.arrayContaining(['post', 'edit', 'react', 'upload', 'card', 'model']));
  expect(lines).toContain(`ok click: ${alice} clicked, and is an approver.`);
  expect([server.messages.filter(hasButton), JSON.stringify(card)]).toEqual([
    [],
    expect.stringContaining('the click arrived'),
  ]);
  expect(output).not.toContain('private words');
  return lines;
}

const answersIn = ({ server }) => server.messages.filter(({ shown, content }) => (shown ?? content) === 'OK.');

test('before the first start it listens itself, and what else arrives is answered once, by the server', async () => {
  const { world, telegram, platforms } = await create();
  const all = Object.values(platforms);
  const waitingAtTelegram = telegram.mention('from before');
  for (const platform of all) {
    expect(await prove(world, platform, platform.mention)).toEqual(
      including(/^ok version: Countersign \d.*Node \d+.*(Linux|Darwin)/, /^ok listen: No server/),
    );
  }
  await waitingAtTelegram;
  expect(all.flatMap(answersIn)).toEqual([]);
  await world.boot();
  await world.idle();
  expect(all.map((platform) => answersIn(platform).length)).toEqual([1, 1, 2]);
  expect(await world.sql('select id from runs')).toHaveLength(4);
});

test('beside a server it opens no second connection, and the click comes through the server', async () => {
  const { world, slack, telegram, platforms } = await create();
  await world.boot();
  const results = await Promise.all(Object.values(platforms).map((platform) => prove(world, platform)));
  for (const lines of results) expect(lines).toEqual(including(/^ok listen: A server is running/));
  expect([slack.connections, telegram.callsOf('deleteWebhook').length]).toEqual([1, 1]);
  expect(slack.messages.map(({ shown }) => shown)).toContain('This text arrives in pieces.');
  expect(await world.sql('select id from calls union select id from runs')).toEqual([]);
});

test('a click on a real card during the check is kept, and its call runs only at the next start', async () => {
  const world = await World.start();
  world.model.fallback = obedient;
  await world.slack.mention('!tool write_file path=a.txt content=hi');
  const real = await world.card('write_file');
  await world.idle();
  await world.bot.kill();
  const running = live(world, 'CGENERAL');
  const card = await world.card('does a click reach');
  await world.slack.click(real, 'Allow once');
  await world.slack.click(card, BUTTON, 'UEVE');
  const { code, lines } = await running;
  expect([code, world.read('workspace/a.txt')]).toEqual([0, undefined]);
  expect(lines).toEqual(including(/^warn click: slack:UEVE clicked, and is not an approver.*to admins/));
  await world.boot();
  await world.idle();
  expect(world.read('workspace/a.txt')).toBe('hi');
});

test("with webhooks the click comes to the server's port, whether or not a server is behind it", async () => {
  const port = await freePort();
  const slackSettings = { mode: 'http', appToken: undefined, signingSecret: 'the-signing-secret' };
  const hook = { mode: 'webhook', webhookUrl: 'https://bot.example/telegram/events', webhookSecret: 'hook-secret' };
  const { world, slack, telegram, platforms } = await create({ http: { port }, slack: slackSettings }, hook);
  slack.webhook = { url: `http://127.0.0.1:${port}/slack/events`, secret: slackSettings.signingSecret };
  telegram.updates.proxyTo = `http://127.0.0.1:${port}`;
  for (const platform of [platforms.slack, platforms.telegram]) await prove(world, platform);
  await world.boot();
  await Promise.all([platforms.slack, platforms.telegram].map((platform) => prove(world, platform)));
});

test('each failure has its cause and fix, a 429 is waited out, and a late click does nothing', async () => {
  const world = await World.start();
  const { slack } = world;
  world.model.fallback = obedient;
  slack.scopes = slack.scopes.filter((scope) => scope !== 'reactions:write');
  slack.fail('auth.test', { retryAfter: 1, times: 2 });
  slack.fail('chat.update', { retryAfter: 1 });
  slack.fail('conversations.history', { error: 'not_in_channel' });
  slack.fail('files.getUploadURLExternal', { retryAfter: 600 });
  const running = live(world, '#general', '--wait', '500ms');
  const card = await world.card();
  const button = slack.button(card, BUTTON);
  expect(await running).toMatchObject({
    code: 1,
    lines: including(
      /^ok slack/,
      /^ok edit/,
      /^FAIL react: .*missing_scope Add the scope reactions:write/,
      /^FAIL history: .*not_in_channel .*\/invite/,
      /^FAIL upload: Rate limited for another 600s/,
      /^FAIL click: No click arrived within 500ms.*--wait.*Socket Mode.*Interactivity.*other process.*\/health/,
      /^ok stream/,
    ),
  });
  expect([slack.buttons(card), card.shown]).toEqual([[], expect.stringContaining('No click arrived')]);
  expect(await world.privateAnswerTo(card, button)).toContain('This check is over');
});

test('a channel that is ambiguous, unknown or closed is named, with what to do', async () => {
  const { world, discord, telegram } = await create();
  discord.denied[CHANNELS.ops] = ['send'];
  const cases = [
    ['#ops', /^FAIL set-up: .*--live 'slack:#ops' or --live 'discord:#ops' or --live 'telegram:#ops'/],
    ['teams:channel:C1', /^FAIL set-up: There is no account teams. The config has: slack, discord, telegram/],
    ['slack:channel:', /^FAIL set-up: Give --live a channel's id/],
    ['slack:#nowhere', /^FAIL channel: slack has no single channel named "#nowhere"/],
    ['CNOWHERE', /^FAIL post: .*channel_not_found Check the id/, /^skip edit/, /^skip click/],
    ['discord:#ops', /^FAIL post: .*Missing Permissions.*docs\/start\/discord.md/],
    ['-999', /^FAIL post: .*chat not found Add the bot/],
  ];
  world.slack.closedChannels.add('CNOWHERE');
  for (const [target, ...patterns] of cases)
    expect(await live(world, target), target).toMatchObject({ code: 1, lines: including(...patterns) });

  const running = live(world, `telegram:user:${EVE.id}`);
  await telegram.click(await until(() => telegram.messages.find(({ reply_markup }) => reply_markup)), BUTTON, EVE);
  expect(await running).toMatchObject({ code: 0, lines: including(/^ok stream: Showed a draft/) });
});

test.each([
  ['C0123', /--live 'slack:C0123' or --live 'slack.work:C0123'/],
  ['slack:channel:C0123', { account: { id: 'slack' }, kind: 'channel', place: 'C0123' }],
  ['slack.work:#ops', { account: { id: 'slack.work' }, place: '#ops' }],
  ['-100123:topic:99', { account: { id: 'telegram.ops' }, place: '-100123', thread: '99' }],
  ['telegram:user:101', { account: { id: 'telegram.ops' }, kind: 'user', place: '101' }],
])('with several accounts, %s is read as %o', (typed, expected) => {
  const accounts = ['slack', 'slack.work', 'telegram.ops'].map((id) => {
    const definition = DEFINITIONS.find(({ platform }) => id.startsWith(platform));
    return { id, platform: definition.platform, definition };
  });
  if (expected instanceof RegExp) expect(() => parseTarget(typed, accounts)).toThrow(expected);
  else expect(parseTarget(typed, accounts)).toMatchObject(expected);
});

test("each model gets the agents' real tools, runs none, and its faults are told apart", async () => {
  const names = ['mute', 'deaf', 'picky', 'locked', 'stray'];
  const world = await World.create({
    models: { aliases: Object.fromEntries(names.map((name) => [name, `local/${name}`])) },
  });
  const has = ({ tools }, name) => tools.some((tool) => tool.function.name === name);
  const isSecond = ({ messages }) => messages.at(-1).role === 'tool';
  const behaviours = {
    mute: () => ['The number is 7.'],
    deaf: (body) => isSecond(body) && ['I have no number.'],
    picky: (body) => has(body, 'list_dir') && [{ status: 400, message: "Invalid schema for function 'list_dir'" }],
    locked: () => [{ status: 401, message: `Bad key ${TOKENS.botToken} at https://me:pw@llm.example/v1?key=abc` }],
    stray: (body) => !isSecond(body) && [call('write_file', { path: 'a.txt', content: 'hi' }), ASK],
  };
  world.model.fallback = (body) => behaviours[body.model]?.(body) || obedient(body);
  world.env.HOME = world.dir;
  const { code, lines, output } = await live(world, 'CGENERAL', '--wait', '1ms');
  expect([code, lines]).toEqual([
    1,
    including(
      /^ok model: local\/base called a tool and used its result, beside \d+ tools of agent main/,
      /^FAIL model: local\/mute.*did not call the tool/,
      /^FAIL model: local\/deaf.*ignored the result/,
      /^FAIL model: local\/picky refuses the tool list_dir of agent main: HTTP 400: Invalid schema/,
      /^ok model: local\/picky/,
      /^FAIL model: local\/locked.*HTTP 401: Bad key ‹masked:\d+› at https:\/\/llm.example\/v1\?‹hidden› Check the key/,
      /^ok model: local\/stray/,
      /^ok config: ~\/countersign.yaml/,
    ),
  ]);
  expect(world.model.requests.filter(({ model }) => model === 'base').map((body) => has(body, 'bash'))).toEqual([
    true,
    true,
  ]);
  expect([world.read('workspace/a.txt'), output.includes(world.dir)]).toEqual([undefined, false]);
});

test('the second turn echoes reasoning as each provider wants it, with the repairs of a real turn', async () => {
  const names = ['anthropic', 'openai', 'google', 'openrouter', 'deepseek', 'mistral', 'hidden-groq'];
  const aliases = Object.fromEntries(names.map((name) => [name, modelOf(name)]));
  const { world, servers } = await startWithProviders(names, { models: { aliases } });
  for (const server of Object.values(servers)) {
    const repeatResult = {
      get text() {
        return /The number is \d+/.exec(server.heard)[0];
      },
    };
    server.answers({ call: ['get_check_number', { check: 'install' }] }, repeatResult);
  }
  const { lines } = await live(world, 'CGENERAL', '--wait', '1ms');
  expect(lines).toEqual(
    including(...names.map((name) => `^ok model: ${modelOf(name)} called`), /^warn model: hidden-groq.*reasoning/),
  );
  expect(names.filter((name) => servers[name].refusals.length > 0)).toEqual(['hidden-groq']);
  expect(servers.anthropic.heard).toContain(servers.anthropic.turns[0].signature);
});

test('Ctrl-C takes the button off, and prints what is known', { tags: ['process'] }, async () => {
  const world = await World.create();
  world.model.fallback = obedient;
  const doctor = world.spawn('doctor', '--live', 'general');
  await doctor.printed(/Waiting up to 2m/);
  const card = await world.card();
  await doctor.kill('SIGINT');
  expect(await doctor.exited).toMatchObject({ code: 1, stdout: expect.stringMatching(/ok +post[\s\S]*interrupted/) });
  expect(world.slack.buttons(card)).toEqual([]);
});

test.each([
  ['proxy http://me:p@ss/w@proxy.example:3128.', 'proxy http://proxy.example:3128.'],
  ['at https://mcp.example/a?token=abc: down', 'at https://mcp.example/a?‹hidden›: down'],
  ['https://mcp.example/a?mail=a@b.example&key=abc', 'https://‹hidden›'],
  ['Cannot POST /v1/chat?key=abc', 'Cannot POST /v1/chat?‹hidden›'],
  ['/srv/me/data, /srv/mel/data and /home/ann/x', '~/data, /srv/mel/data and ~/x'],
])('what is printed of %s is %s', (text, expected) => {
  expect(shareable(text, new Masker([]), '/srv/me')).toBe(expected);
});
