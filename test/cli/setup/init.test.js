import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cleanToken } from '../../../src/cli/setup/answers.ts';
import { LoopbackDiscord } from '../../platforms/discord.js';
import { call } from '../../platforms/model.js';
import { Origin } from '../../platforms/origin.js';
import { TOKENS } from '../../platforms/slack.js';
import { LoopbackTelegram, TOKEN } from '../../platforms/telegram.js';
import { BIN, Program } from '../../support/program.js';
import { until, World } from '../../support/world.js';

const [DOWN, ENTER] = ['\u001b[B', '\r'];
const inTerminal = test.runIf(process.platform === 'linux');

async function emptyWorld() {
  const world = await World.create();
  rmSync(join(world.dir, 'countersign.yaml'));
  return world;
}

const flagsFor = ({ slack, model }) => ['--slack-api-url', slack.url, '--model-url', `${model.origin}/v1`];

/** Types each answer once its question is on the screen. */
async function converse(world, args, dialogue) {
  const program = new Program([BIN, 'init', ...args], { cwd: world.dir, inTerminal: true });
  onTestFinished(() => program.kill());
  let seen = 0;
  for (const [question, keys] of dialogue) {
    seen = await until(() => program.stdout.indexOf(question, seen) + 1);
    program.type(keys);
  }
  return program.exited;
}

inTerminal('from nothing to a first approved action, past a wrong token and a sloppy paste', async () => {
  const world = await emptyWorld();
  const { slack, model } = world;
  const { code, stdout } = await converse(world, flagsFor(world), [
    ['Where should it work?', ENTER],
    ['App-level token', ` "${TOKENS.appToken}" ${ENTER}`],
    ['Bot User OAuth Token (', `xoxb-a-wrong-one${ENTER}`],
    ['Slack refused the bot token', ''],
    ['Bot User OAuth Token (', `SLACK_BOT_TOKEN='${TOKENS.botToken}'${ENTER}`],
    ['Which model provider?', DOWN.repeat(5) + ENTER],
    ['Which model?', `base${ENTER}`],
    ['API key', ENTER],
    ['What may the agent do?', ENTER],
    ['Add a repository', 'y'],
    ['Its address', `./nowhere.git${ENTER}`],
    ['A command that prepares', ENTER],
    ["nowhere.git can't be read", ''],
    ['Try again?', 'y'],
    ['Its address', `${new Origin(join(world.dir, 'remotes'), 'api').path}${ENTER}`],
    ['A command that prepares', `make${ENTER}`],
    ['Hosts that commands may reach', `a.example, *.b.example${ENTER}`],
  ]);
  expect(code).toBe(0);
  expect(world.read('countersign.yaml')).toMatch(
    /repos:\n {2}api:\n.*setup: make.*repos: \[api\].*\[a\.example, "\*\.b\.example"\]/s,
  );
  expect(JSON.parse(decodeURIComponent(/manifest_json=(\S+)/.exec(stdout)[1])).settings.socket_mode_enabled).toBe(true);
  for (const text of [stdout, world.read('countersign.yaml')]) expect(text).not.toContain('loopback-');
  expect(world.read('.env')).toBe(`SLACK_APP_TOKEN=${TOKENS.appToken}\nSLACK_BOT_TOKEN=${TOKENS.botToken}\n`);
  expect(statSync(join(world.dir, '.env')).mode & 0o777).toBe(0o600);

  world.write('countersign.yaml', `${world.read('countersign.yaml')}http: { port: 0 }\n`);
  await world.boot();
  const [pairing] = await world.answersTo(await slack.dm('hello'));
  await world.cli('pairing', 'approve', /approve (\w+)/.exec(pairing)[1], '--admin');
  model.answers(call('bash', { command: 'touch first' }));
  await slack.dm('go');
  await slack.click(await world.card(), 'Allow once');
  await until(() => world.read('workspace/first') === '');
});

inTerminal('it asks before it replaces a config, and Ctrl-C writes nothing', async () => {
  const world = await World.create();
  const before = world.read('countersign.yaml');
  expect((await converse(world, [], [['Replace countersign.yaml', ENTER]])).code).toBe(1);
  expect(
    (
      await converse(world, flagsFor(world), [
        ['Replace countersign.yaml', 'y'],
        ['Where should it work?', '\u0003'],
      ])
    ).stdout,
  ).toContain('Nothing was written');
  expect([world.read('countersign.yaml'), readdirSync(world.dir)]).toEqual([before, ['countersign.yaml']]);
});

test('flags alone set up three platforms, keep the rest of .env, and replace nothing unasked', async () => {
  const world = await emptyWorld();
  const [discord, telegram] = await Promise.all([LoopbackDiscord.start(), LoopbackTelegram.start()]);
  for (const server of [discord, telegram]) world.onClose(() => server.close());
  world.env.SLACK_APP_TOKEN = TOKENS.appToken;
  const init = (botToken, ...more) =>
    world.cli(
      'init',
      ...flagsFor(world),
      '--slack-bot-token',
      botToken,
      '--discord-bot-token',
      `Bot ${discord.token}`,
      '--discord-api-url',
      discord.settings.apiUrl,
      '--telegram-bot-token',
      TOKEN,
      '--telegram-api-url',
      telegram.url,
      '--model',
      'mine/base',
      '--model-key',
      'a-key-of-mine',
      '--preset',
      'devops',
      '--admin',
      'slack:UALICE',
      ...more,
    );

  expect(await init('xoxb-wrong')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Slack refused the bot token.*Nothing was written/),
  });
  world.model.answers({ status: 401, message: 'Bad key' });
  expect((await init(TOKENS.botToken)).stderr).toContain('mine/base does not answer: HTTP 401: Bad key');
  world.write('.env', '\uFEFF# ours\r\nOTHER=1\r\nexport SLACK_BOT_TOKEN="old"\r\n');
  expect((await init(TOKENS.botToken)).stderr).toContain('To replace SLACK_BOT_TOKEN in .env, add --force');
  expect(existsSync(join(world.dir, 'countersign.yaml'))).toBe(false);

  expect((await init(TOKENS.botToken, '--force')).code).toBe(0);
  expect(world.read('.env')).toMatch(/^# ours\nOTHER=1\nSLACK_APP_TOKEN=/);
  expect((await init(TOKENS.botToken)).stderr).toContain('To replace countersign.yaml');
  const doctor = await world.cli('doctor');
  expect([doctor.code, doctor.stdout]).toEqual([
    0,
    expect.stringMatching(/ok +slack[\s\S]*ok +discord[\s\S]*ok +telegram[\s\S]*mine\/base answers/),
  ]);
});

test.each([
  ' xoxb-1\r\n',
  '"xoxb-1"',
  '“xoxb-1”',
  '`xoxb-1`',
  'export SLACK_BOT_TOKEN="xoxb-1"',
  'xoxb\u200b-\n1',
  'Bearer xoxb-1',
  '<xoxb-1>,',
])('%j is read as the token in it', (pasted) => {
  expect(cleanToken(pasted)).toBe('xoxb-1');
});

test.each(['reader', 'coder', 'devops'])(
  'the preset %s gives a config that starts, for the local page',
  async (preset) => {
    const world = await emptyWorld();
    expect((await world.cli('init', '--platform', 'web', '--preset', preset)).code).toBe(0);
    expect((await world.cli('why', 'web:owner')).stdout).toMatch(/an admin[\s\S]*Run freely: +read_file/);
    expect(world.read('.env')).toBeUndefined();
  },
);
