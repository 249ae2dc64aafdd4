import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readEnvFile } from '../../src/config/env-file.ts';
import { call } from '../platforms/model.js';
import { TOKENS } from '../platforms/slack.js';
import { World } from '../support/world.js';

async function imported(theirs, { files = {}, flags = ['--force'] } = {}) {
  const world = await World.create();
  const text = typeof theirs === 'function' ? theirs(world) : theirs;
  world.write('old/openclaw.json', typeof text === 'string' ? text : JSON.stringify(text));
  for (const [name, content] of Object.entries(files)) world.write(name, content);
  const result = await world.cli('import', 'openclaw', 'old/openclaw.json', ...flags);
  return { world, ...result, config: parse(world.read('countersign.yaml')), env: readEnvFile(join(world.dir, '.env')) };
}

test('the imported config runs: its channel, model, agent and approver, with no secret in it', async () => {
  const { world, code, stdout, config, env } = await imported(
    ({ slack, model }) => `\uFEFF// Ours since spring\r\n{
      models: { providers: { house: { api: 'openai-completions', baseUrl: '${model.origin}/v1/', apiKey: "it's #1 secret", models: [{ id: 'base', contextWindow: 64000 }] } } },
      agents: { $include: './agents.json5' },
      tools: { profile: 'coding', deny: ['group:web', 'cron'] },
      bindings: [{ agentId: 'ops', match: { channel: 'slack', peer: { kind: 'channel', id: 'COPS' } } }],
      commands: { ownerAllowFrom: ['slack:UALICE', 'whatsapp:+15550100'] },
      channels: {
        slack: { botToken: '${TOKENS.botToken}', appToken: '\${APP_TOKEN}', apiUrl: '${slack.url}', streaming: 'off',
          channels: { COPS: { allow: true } }, execApprovals: { approvers: ['user:UBOB'] }, },
        signal: { account: '+15550100' },
      },
    }`,
    {
      files: {
        'old/.env': `APP_TOKEN=${TOKENS.appToken}\n`,
        'old/agents.json5': `{ defaults: { model: 'house/base', heartbeat: { every: '1h' } },
          list: [{ id: 'ops', identity: { name: 'Otto' } }, { id: 'home', default: true, tools: { allow: ['read'] } }] }`,
      },
    },
  );
  expect(code).toBe(0);
  expect(env).toEqual({
    HOUSE_API_KEY: "it's #1 secret",
    SLACK_BOT_TOKEN: TOKENS.botToken,
    APP_TOKEN: TOKENS.appToken,
  });
  expect(statSync(join(world.dir, '.env')).mode & 0o077).toBe(0);
  for (const secret of Object.values(env)) expect(stdout + world.read('countersign.yaml')).not.toContain(secret);
  for (const key of [
    'agents.defaults.heartbeat',
    'channels.slack.streaming',
    'channels.signal is a platform',
    'commands.ownerAllowFrom[1]',
  ])
    expect(stdout).toContain(key);
  expect(config.agents.map(({ name, localTools }) => `${name}: ${localTools.join(' ')}`)).toEqual([
    'home: read_file list_dir grep search_files',
    'ops: read_file list_dir grep search_files write_file edit_file bash delegate image_generate ask_user',
  ]);

  world.write('countersign.yaml', `${world.read('countersign.yaml')}http: { port: 0 }\n`);
  await world.boot();
  world.model.answers(call('write_file', { path: 'a.txt', content: 'hi' }));
  const unlisted = await world.slack.mention('not heard here');
  await world.slack.mention('write it', { channel: 'COPS' });
  await world.slack.click(await world.card(), 'Allow once', 'UBOB');
  await world.answersTo(unlisted);
  expect(world.model.prompt(0)).toMatch(/^You are Otto\./);
  expect(world.model.requests.map((request) => JSON.stringify(request)).join()).not.toContain('not heard');
  expect(world.model.authorization).toBe("Bearer it's #1 secret");
  await expect.poll(() => world.read('workspaces/ops/a.txt')).toBe('hi');
});

test('who is heard, and what may be called, never widens', async () => {
  const { code, stdout, config, env } = await imported({
    agents: { entries: { a: {}, b: { tools: { deny: ['tracker__delete*', 'exec'] } } } },
    bindings: [
      { agentId: 'b', match: { channel: 'telegram', peer: { kind: 'group', id: '-100999' } } },
      { agentId: 'b', match: { channel: 'discord' } },
      { agentId: 'b', match: { channel: 'telegram', peer: { kind: 'direct', id: '5' } } },
      { agentId: 'b', match: { channel: 'discord', peer: { kind: 'direct', id: '5' } } },
    ],
    channels: {
      telegram: {
        botToken: { source: 'file', provider: 'vault', id: '/tg' },
        dmPolicy: 'open',
        allowFrom: ['tg:5', '@anyone'],
        groups: {
          '-1001': { topics: { 7: { requireMention: false, tools: { deny: ['exec'] } } } },
          '-1002': { enabled: false },
          '-1003': { allowFrom: ['@boss'] },
        },
        accounts: { alerts: { botToken: '123:second-token' } },
      },
      discord: { token: 'discord-token', guilds: { 42: { channels: { help: { allow: true } } }, friends: {} } },
    },
    mcp: {
      servers: {
        tracker: {
          url: 'https://mcp.example.com/',
          headers: { Authorization: 'Bearer abc' },
          toolFilter: { include: ['issue_*'] },
        },
        git: { command: 'git-server', args: ['--token', 'plain-word', '--root=${REPOS}'], env: { LEVEL: 2 } },
        old: { command: 'x', enabled: false },
      },
    },
  });
  expect(stdout).not.toContain('To mend');
  expect(code).toBe(0);
  const { accounts, ...telegram } = config.channels.telegram;
  expect(telegram).toEqual({
    botToken: '$TELEGRAM_BOT_TOKEN',
    dmPolicy: 'allowlist',
    allowFrom: ['5'],
    groupPolicy: 'allowlist',
    channels: {
      5: { agent: 'b', agents: [] },
      '-1001': { users: ['5'], agents: ['a'] },
      '-1001:topic:7': { requireMention: false, tools: { deny: ['bash'] } },
      '-1002': { users: [], agents: ['a'] },
      '-1003': { users: [], agents: ['a'] },
    },
  });
  expect(accounts.alerts).toMatchObject({ botToken: '$TELEGRAM_BOT_TOKEN_ALERTS', groupPolicy: 'allowlist' });
  expect(config.channels.discord.guilds).toEqual({ 42: { agent: 'b', agents: [], channels: { '#help': {} } } });
  expect(config.gate.rules).toEqual([
    { id: 'tracker-included', when: { capability: 'tracker' }, unless: [{ tool: ['tracker_issue_*'] }], then: 'block' },
    { when: { agent: 'b', tool: ['tracker_delete*'] }, then: 'block' },
  ]);
  expect(config.agents[1]).toMatchObject({
    toolbelt: ['tracker', 'git-mcp'],
    localTools: expect.not.arrayContaining(['bash']),
  });
  expect(env).toMatchObject({ TRACKER_AUTHORIZATION: 'Bearer abc', GIT_MCP_ARGUMENT_2: 'plain-word' });
  expect(stdout).toMatch(/Set these in \.env or the environment:\n {2}REPOS\n {2}TELEGRAM_BOT_TOKEN\n/);
  for (const named of [
    /bindings\[0\] is for a channel that is not on the allowlist/,
    /Its DMs go to a/,
    /bindings\[3\] is for a place that can't have an agent here\. a answers there/,
    /guilds\.friends/,
    /servers\.old is switched off/,
  ])
    expect(stdout).toMatch(named);
});

test('what is closed there stays closed, however it is written', async () => {
  const { code, stdout, config } = await imported({
    agents: { list: [{ id: 'a' }, { id: 'b' }] },
    channels: {
      telegram: {
        groupPolicy: 'open',
        dmPolicy: 'open',
        allowFrom: ['*', '5', '6', '${OWNER_ID}'],
        direct: { 6: { enabled: false } },
        groups: {
          '-1': { enabled: false, topics: { 7: { allowFrom: ['5'] } } },
          '-2': { topics: { '*': { allowFrom: ['5'] } }, skills: [] },
          '-3': { toolsBySender: { 'channel:telegram:5': { deny: ['write'] }, 'username:eve': { deny: ['exec'] } } },
        },
      },
      discord: {
        groupPolicy: 'open',
        guilds: { 42: { enabled: false, channels: { 43: { users: ['5'] } } } },
        accounts: { quiet: { token: 'other-token', guilds: {} } },
      },
      slack: { groupPolicy: 'open', channels: { 'team:T1:channel:C123': { enabled: false } } },
    },
  });
  const { telegram, discord, slack } = config.channels;
  const agents = ['a'];
  expect(code).toBe(0);
  expect(telegram).toEqual({
    botToken: '$TELEGRAM_BOT_TOKEN',
    groupPolicy: 'allowlist',
    dmPolicy: 'allowlist',
    allowFrom: ['5', '$OWNER_ID'],
    channels: {
      '-1': { users: [], agents },
      '-2': { users: ['5'], agents },
      '-3': { tools: { deny: ['bash'] }, toolsBySender: { 5: { deny: ['write_file'] } }, agents },
    },
  });
  expect([discord.groupPolicy, discord.guilds]).toEqual(['allowlist', { 42: { users: [], roles: [], agents } }]);
  expect(discord.accounts.quiet.guilds).toEqual({});
  expect(slack.channels).toEqual({ C123: { users: [] }, '*': { agents } });
  for (const named of [/ {2}OWNER_ID\n/, / {2}TELEGRAM_BOT_TOKEN\n/, /-2\.skills narrows/, /No default model/])
    expect(stdout).toMatch(named);
});

test('limits on tools hold, and secrets under innocent keys stay out of the file', async () => {
  const hidden = ['Zm9vYmFyMTIzNDU2Nzg5MGFiY2Q', 'hunter-one', 'hunter-two', 'hunter-three', 'hunter-four'];
  const { code, stdout, config, env } = await imported({
    models: {
      providers: {
        house: { baseUrl: `http://me:${hidden[4]}@127.0.0.1:1/v1`, models: [{ id: 'm', contextTokens: 8000 }] },
      },
    },
    agents: { list: [{ id: 'a' }, { id: 'boxed', workspace: '/srv/private', sandbox: { mode: 'all' } }] },
    tools: {
      deny: ['*delete*', 'hub__dropTable'],
      byProvider: { house: { profile: 'coding' } },
      toolsBySender: { '*': { deny: ['exec'] } },
    },
    channels: { telegram: { direct: { '*': { tools: { deny: ['write'] } } } } },
    mcp: {
      servers: {
        hub: { url: `https://mcp.example.com/s/${hidden[0]}/mcp` },
        box: {
          command: 'box',
          args: ['-e', `API_KEY=${hidden[1]}`, '--header', `Authorization: Basic ${hidden[2]}`],
          env: { FORGE_PAT: hidden[3], PATH: '/bin' },
        },
      },
    },
  });
  expect(code).toBe(0);
  for (const secret of hidden) {
    expect(stdout + JSON.stringify(config)).not.toContain(secret);
    expect(Object.values(env).join()).toContain(secret);
  }
  expect(config.connections.box.env.PATH).toBe('/bin');
  expect(config.models.windows).toEqual({ 'house/m': 8000 });
  const [usual, boxed] = config.agents;
  expect(usual.localTools.filter((name) => /bash|write|message|fetch/.test(name))).toEqual(['fetch_url']);
  expect([boxed.workspace, boxed.toolbelt, boxed.localTools.join(' ')]).toEqual([
    './workspaces/boxed',
    undefined,
    'read_file list_dir grep search_files edit_file delegate',
  ]);
  expect(config.gate.rules[0].when.tool).toEqual(['hub_*delete*', 'hub_dropTable', 'box_*delete*']);
  expect(stdout).toMatch(/for all here:\n +tools\.byProvider\.house\n +tools\.toolsBySender\.\*\n/);
});

test.each([
  ['{}', [], /Nothing was written\. To replace countersign\.yaml, which is there already, add --force/],
  ['```json\n{}\n```', ['--force'], /openclaw\.json:1: This line is a Markdown code fence/],
  ['{ a: 1,, }', ['--force'], /openclaw\.json:1: .*Check the commas/],
  ['[]', ['--force'], /holds no settings/],
  ['{ $include: "./openclaw.json" }', ['--force'], /includes itself/],
])('%j changes nothing, and says why', async (text, flags, complaint) => {
  const { code, stderr, config } = await imported(text, { flags });
  expect([code, stderr]).toEqual([1, expect.stringMatching(complaint)]);
  expect(config.models.default).toBe('local/base');
});

test('a dry run prints the config, and writes nothing', async () => {
  const { stdout, config, env } = await imported(
    { channels: { discord: { token: 'discord-token' } } },
    { flags: ['--dry-run'] },
  );
  expect(parse(stdout).channels.discord.botToken).toBe('$DISCORD_BOT_TOKEN');
  expect([config.models.default, env]).toEqual(['local/base', {}]);
});
