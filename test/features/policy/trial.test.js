import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { GUILD, LoopbackDiscord, CHANNELS as ON_DISCORD } from '../../platforms/discord.js';
import { call } from '../../platforms/model.js';
import { API_TOKENS, clientOf, startApi } from '../../support/api.js';
import { audited } from '../../support/grants.js';
import { connected, filesystem } from '../connections/servers.js';
import { pluginOf, worldWith } from '../plugins/support.js';

const CHANNELS = { CGENERAL: '#general', COPS: '#ops' };

const trying = (as) => async (tool, args, setting) =>
  (await as('admin').post('/api/policy/explain', { tool, args, ...setting })).body;

const calls = fc.oneof(
  fc.constantFrom('echo hi', 'echo hi && true', 'true').map((command) => ['bash', { command }]),
  fc
    .constantFrom('note', './sub/../note', '../countersign.yaml', 'link', '../shared/a')
    .chain((path) => fc.constantFrom(['read_file', { path }], ['write_file', { path, content: 'x' }])),
  fc.constant(['grep', { pattern: 'x' }]),
);

const rules = fc
  .tuple(
    fc.constantFrom({ tool: '*' }, { tool: '*' }, { command: 'echo *' }, { args: { path: 'note' } }),
    fc.constantFrom({}, {}, { channel: '#general' }, { channel: 'COPS' }, { channel: 'dm' }, { sender: 'slack:UBOB' }),
    fc.constantFrom(
      { then: 'allow' },
      { then: 'block' },
      { then: 'approve' },
      { then: 'approve', allowSelf: false, approvers: ['slack:UALICE'] },
      { then: 'block', limit: { calls: 1, per: 'sender' } },
      { then: 'approve', limit: { calls: 1 } },
    ),
  )
  .map(([what, where, effect]) => ({ when: { ...what, ...where }, ...effect }));

const steps = fc.record({
  made: calls,
  user: fc.constantFrom('UALICE', 'UBOB'),
  channel: fc.constantFrom('CGENERAL', 'COPS', 'dm'),
  byName: fc.boolean(),
  isPaused: fc.nat(6).map((die) => die === 3),
});

test('a trial and the real call agree, whatever the rules, the place and what went before', async () => {
  const { world, slack, model, as } = await startApi({
    agents: [
      { name: 'main', localTools: ['read_file', 'write_file', 'bash'], directories: ['./shared'] },
      { name: 'ops', localTools: ['read_file', 'write_file', 'bash', 'grep'], autoRun: true },
    ],
    slack: {
      dmPolicy: 'open',
      channels: { COPS: { agent: 'ops' }, '#general': { toolsBySender: { UBOB: { deny: ['write_file'] } } } },
    },
    limits: { messagesPerMinute: 1000 },
  });
  slack.quotas.isLifted = true;
  for (const path of ['workspace/note', 'shared/a', 'elsewhere']) world.write(path, 'x');
  symlinkSync(join(world.dir, 'elsewhere'), join(world.dir, 'workspace/link'));
  const admin = as('admin');
  const seen = new Set();

  async function really([tool, args], { user, channel }) {
    model.answers(call(tool, args), 'Done.');
    await (channel === 'dm' ? slack.dm('go', { user }) : slack.mention('go', { user, channel }));
    await world.idle();
    const [{ status, result }] = await world.sql('select status, result from calls order by id desc limit 1');
    const { by } = (await audited(world, 'call.requested')).at(-1);
    if (status === 'waiting') {
      await slack.click(await world.card(), 'Deny');
      await world.idle();
    }
    return { outcome: { waiting: 'ask', succeeded: 'allow' }[status] ?? 'refuse', by, result };
  }

  const scenario = fc.tuple(
    fc.array(rules, { minLength: 1, maxLength: 3 }),
    fc.array(steps, { minLength: 4, maxLength: 4 }),
  );
  const agree = fc.asyncProperty(scenario, async ([stored, sequence]) => {
    for (const { id } of (await admin.get('/api/policy/rules')).body) await admin.send('DELETE', `/api/rules/${id}`);
    for (const rule of stored) expect((await admin.post('/api/rules', { rule })).status).toBe(201);
    for (const { made, isPaused, byName, ...place } of sequence) {
      if (isPaused) await world.ask('!pause');
      const channel = (byName && CHANNELS[place.channel]) || place.channel;
      const trial = await trying(as)(...made, { sender: `slack:${place.user}`, channel });
      const real = await really(made, place);
      expect(trial.obstacle ? 'refuse' : trial.verdict, JSON.stringify({ trial, real })).toBe(real.outcome);
      if (trial.by === 'folders') expect(real.result).toContain(Object.fromEntries(trial.explanation).Because);
      else expect(trial.by).toBe(real.by);
      seen.add(`${trial.verdict} ${trial.by.replace(/:.*/, '')}`);
      if (isPaused) await world.ask('!resume');
    }
  });
  await fc.assert(agree, { seed: 7, numRuns: 16, endOnFailure: true });
  expect([...seen]).toEqual(
    expect.arrayContaining([
      'allow level',
      'ask level',
      'ask rule',
      'refuse rule',
      'refuse granted',
      'refuse pause',
      'refuse folders',
    ]),
  );
});

test('the API, policy explain and why all know of names, limits, grants and the pause, and store nothing', async () => {
  const { world, slack, as } = await startApi({
    agent: { localTools: ['read_file', 'list_dir', 'write_file', 'bash', 'schedule'] },
    slack: { channels: { COPS: { level: 'read' } } },
    gate: {
      rules: [
        { id: 'named', when: { tool: 'list_dir', channel: '#ops' }, then: 'block' },
        { id: 'once', when: { tool: 'read_file' }, then: 'block', limit: { calls: 1 } },
        { id: 'no-token', when: { tool: 'bash', sender: 'api:admin' }, then: 'block' },
        { id: 'two', when: { command: 'deploy' }, then: 'approve', quorum: 2, approvers: ['slack:UALICE'] },
      ],
    },
  });
  const tried = trying(as);
  const explain = async (...words) => (await world.cli('policy', 'explain', ...words)).stdout;
  const why = async (...words) => (await world.cli('why', 'slack:UALICE', ...words)).stdout;
  const alice = { sender: 'slack:UALICE' };
  world.write('workspace/a', 'x');
  await world.answersTo(await slack.dm('/tool read_file path=a'));
  const { ts: thread } = await slack.mention('/tool bash command=touch b');
  await slack.click(await world.card('touch b'), 'Allow for this thread');
  await world.idle();
  const stored = () =>
    Promise.all(
      ['audit_log', 'runs', 'calls', 'sessions', 'rule_usage'].map((table) => world.sql(`select * from ${table}`)),
    );
  const before = await stored();

  for (const channel of ['#ops', 'ops', 'COPS', 'slack:COPS']) {
    expect(await tried('bash', { command: 'ls' }, { channel })).toMatchObject({ verdict: 'refuse', by: 'level' });
    expect(await tried('list_dir', {}, { channel })).toMatchObject({ verdict: 'refuse', ruleId: 'named' });
  }
  expect(await explain('bash', 'command=ls', '--channel', '#ops')).toMatch(/refuse[\s\S]*#ops \(COPS\)/);
  expect(await explain('list_dir', '--channel', 'COPS')).toContain('rule named blocks it');
  expect(await why('COPS')).toContain('list_dir: rule named blocks it');
  expect(JSON.stringify(await tried('list_dir', {}, { channel: '#nowhere' }))).toContain('No single channel named');

  for (const empty of [{}, { sender: '', channel: '', agent: '' }])
    expect(await tried('bash', { command: 'ls' }, empty)).toMatchObject({ verdict: 'refuse', ruleId: 'no-token' });
  expect(await explain('bash', 'command=ls')).toMatch(
    /someone whom no list names[\s\S]*differ by sender, through no-token/,
  );

  expect(await tried('read_file', { path: 'a' }, alice)).toMatchObject({ verdict: 'refuse', ruleId: 'once' });
  expect(await explain('read_file', 'path=a', '--sender', 'slack:UALICE')).toContain(
    '1 of 1 used in this conversation',
  );
  expect(await why()).toContain('read_file: rule once blocks it');
  expect(await explain('read_file', 'path=/etc/hosts')).toMatch(/refuse[\s\S]*is outside the workspace/);

  const inGeneral = { ...alice, channel: '#general' };
  expect(await tried('bash', { command: 'touch b' }, { ...inGeneral, thread })).toMatchObject({ by: 'grant' });
  expect(await tried('bash', { command: 'touch b' }, inGeneral)).toMatchObject({ verdict: 'ask', obstacle: null });
  expect((await tried('bash', { command: 'deploy' }, inGeneral)).obstacle).toContain('too few of its approvers');
  const task = { action: 'create', kind: 'task', in: '1h' };
  expect(await tried('schedule', { ...task, text: 'look' }, inGeneral)).toMatchObject({ verdict: 'ask' });
  expect(await tried('schedule', task, inGeneral)).toMatchObject({ verdict: 'refuse', by: 'input' });
  expect((await tried('bash', {})).error.message).not.toContain('Invalid input');
  expect(await stored()).toEqual(before);

  await world.ask('!pause');
  expect(await explain('bash', 'command=ls')).toMatch(/refuse\nDecided by: +the pause/);
  expect(await why('#general')).toMatch(/Ask first: +none[\s\S]*write_file, bash: an admin has paused/);

  // With no token to ask Slack, the names that the server has learnt stand in.
  await expect
    .poll(() => world.sql("select name from names where id = 'slack:CGENERAL'"))
    .toEqual([{ name: 'general' }]);
  world.configure({ slack: { botToken: '$UNSET', channels: { CGENERAL: { level: 'none' } } } });
  expect(await explain('list_dir', '--channel', '#general')).toContain('has level "none"');
});

test("without a sender a channel is found on its own platform, with its server's settings", async () => {
  const discord = await LoopbackDiscord.start();
  onTestFinished(() => discord.close());
  const { as } = await startApi({
    channels: { web: {}, discord: { ...discord.settings, guilds: { [GUILD]: { level: 'read' } } } },
  });
  const admin = as('admin');
  const tried = async (channel) => {
    const { verdict, explanation } = await trying(as)('bash', { command: 'ls' }, { channel });
    return `${verdict} ${Object.fromEntries(explanation)['Asked as']}`;
  };
  for (const channel of [ON_DISCORD.ops, 'discord:#ops'])
    expect(await tried(channel)).toMatch(/^refuse .*#ops .* on discord/);
  expect(await tried('COPS')).toMatch(/^ask .* on slack/);

  const setLevel = (channel) => admin.send('PUT', '/api/policy/channel-level', { channel, level: 'none' });
  expect((await setLevel('#random')).body.channel).toBe('web:random');
  expect((await setLevel('web:randon')).status).toBe(400);
  for (const channel of ['#random', 'random']) expect(await tried(channel)).toMatch(/^refuse web:owner in #random/);
  expect((await admin.get('/api/policy/levels')).body.places).toContainEqual(
    expect.objectContaining({ account: 'discord', label: `Server ${GUILD}`, level: 'read' }),
  );

  // Slack, Discord and the local chat each have an #ops.
  expect((await setLevel('#ops')).body.error.message).toContain('slack:#ops');
  expect(JSON.stringify(await trying(as)('list_dir', {}, { channel: '#ops' }))).toContain('discord:#ops');
});

test('a trial knows of hooks, connections and taint as the call does, and leaves nothing behind', async () => {
  const hook = `api.beforeCall(({ args }, { isTrial = false }) => {
    note(isTrial);
    if (args.path === 'frozen') return { refuse: 'not today' };
  });`;
  const world = await worldWith(pluginOf(hook), {
    http: { tokens: API_TOKENS },
    connections: { fs: filesystem },
    agent: { localTools: ['message'], toolbelt: ['fs'] },
    gate: { taint: { then: 'block' } },
  });
  world.write('shared/people', 'alice@example.com');
  await world.boot();
  await connected(world, 'fs');
  const tried = async (tool, args, more) => {
    const { verdict, by } = await trying((name) => clientOf(world, name))(tool, args, {
      sender: 'slack:UALICE',
      ...more,
    });
    return `${verdict} ${by}`;
  };
  const write = ['fs_write_file', { path: 'out', content: 'x' }];

  expect(await tried('fs_read_text_file', { path: 'people' })).toBe('allow level');
  expect(await tried('fs_read_text_file', { path: 'frozen' })).toBe('refuse plugin:demo');
  expect(await tried(...write)).toMatch(/^ask/);
  expect(await tried(...write, { tainted: ['email'] })).toBe('refuse taint');
  const toBob = { action: 'send', target: 'user:UBOB', text: 'hi' };
  expect(await tried('message', toBob, { channel: 'COPS' })).toBe('ask level');
  expect(world.slack.calls.map(({ method }) => method)).not.toContain('conversations.open');
  expect([world.read('shared/out'), new Set(world.notes())]).toEqual([undefined, new Set([true])]);

  for (const words of ['read_text_file path=frozen', 'read_text_file path=people', 'write_file path=out content=x'])
    await world.answersTo(await world.slack.dm(`/tool fs_${words}`));
  expect((await audited(world, 'call.requested')).map(({ by }) => by)).toEqual(['plugin:demo', 'level', 'taint']);
  expect(await tried(...write)).toBe('refuse taint');
  expect(world.notes().at(-1)).toBe(false);
});
