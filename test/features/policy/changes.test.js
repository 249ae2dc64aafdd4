import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { call } from '../../platforms/model.js';
import { clientOf, startApi, tokenOf } from '../../support/api.js';
import { audited, verdictOn } from '../../support/grants.js';
import { POSTGRES } from '../../support/postgres.js';
import { until } from '../../support/world.js';

const bash = (command) => call('bash', { command });
const refusal = ({ status, body }) => `${status} ${body.error?.message}`;

function policyOf(admin) {
  const changes = async () => (await admin.get('/api/policy/changes')).body.changes;
  return {
    changes,
    add: (rule) => admin.post('/api/rules', typeof rule === 'string' ? { yaml: rule } : { rule }),
    rules: async (query = '') => (await admin.get(`/api/policy/rules${query}`)).body,
    preview: async (edit) => (await admin.post('/api/policy/preview', edit)).body,
    setLevel: (body) => admin.send('PUT', '/api/policy/channel-level', body),
    undo: async (seq) => admin.post(`/api/policy/changes/${seq ?? (await changes())[0].seq}/undo`),
  };
}

test('a rule is previewed, added, edited, expired and removed, and each of those is undone', async () => {
  const { world, slack, as } = await startApi({ agent: { autoRun: true } });
  const admin = as('admin');
  const { add, rules, preview, changes, undo } = policyOf(admin);
  for (const channel of ['CGENERAL', 'COPS']) await world.ask('/tool bash command=touch a', { channel });
  await world.ask('/tool bash command=echo a', { channel: 'COPS' });

  await until(async () => (await world.sql("select 1 from names where name = 'ops'")).length > 0);
  // No rule needed the channel's name when these calls were recorded.
  const rule = { id: 'touch', when: { command: 'touch *', channel: '#ops' }, then: 'approve' };
  expect(await preview({ action: 'add', rule })).toMatchObject({
    ...{ judged: 3, changed: 1, isWhole: true, warnings: [] },
    calls: [
      {
        person: 'slack:UALICE',
        channel: 'slack:COPS',
        call: 'bash: touch a',
        before: 'allow',
        after: 'ask',
        by: 'rule:touch',
      },
    ],
  });
  expect([await rules(), await changes()]).toEqual([[], []]);
  expect((await as('approver').post('/api/rules', { rule })).status).toBe(403);
  const { version } = (await add(rule)).body.stored;
  const others = { action: 'edit', id: 'touch', rule: { ...rule, approvers: 'slack:UBOB' } };
  expect((await preview(others)).summary).toEqual([{ before: 'ask', after: 'ask (other approvers)', count: 1 }]);

  const question = await slack.mention('/tool bash command=touch b', { channel: 'COPS' });
  const card = await world.card('touch b');
  const edit = (then) => admin.send('PUT', '/api/rules/touch', { rule: { ...rule, then }, version });
  expect((await edit('block')).body).toMatchObject({ then: 'block', author: 'api:admin' });
  expect(refusal(await edit('allow'))).toMatch(/409 .*changed since/);
  expect((await admin.send('DELETE', `/api/rules/touch?version=${version}`)).status).toBe(409);
  await slack.click(card, 'Allow once');
  expect((await world.answersTo(question)).join()).toContain('rule touch blocks it');
  expect(world.read('workspace/b')).toBeUndefined();
  expect(await audited(world, 'rule.changed')).toMatchObject([
    { before: { then: 'approve' }, rule: { then: 'block' } },
  ]);

  const verdict = () => verdictOn(world, bash('touch c'), { channel: 'COPS' });
  await admin.post('/api/rules/touch/expire');
  expect([await verdict(), await rules(), await rules('?expired=true')]).toMatchObject([
    'level',
    [],
    [{ expired: true }],
  ]);
  await admin.send('DELETE', '/api/rules/touch');
  const made = await changes();
  expect(made.map(({ type, canUndo }) => `${type} ${canUndo}`)).toEqual([
    'rule.removed true',
    'rule.expired false',
    'rule.changed false',
    'rule.added false',
  ]);
  expect(refusal(await undo(made[2].seq))).toMatch(/409 .*Undo the later change first/);
  expect((await undo(1)).status).toBe(404);
  const verdicts = [];
  for (const { seq } of made) {
    expect((await Promise.all([undo(seq), undo(seq)])).map(({ status }) => status).sort()).toEqual([200, 409]);
    verdicts.push(await verdict());
  }
  expect(verdicts).toEqual(['level', 'refuse', 'ask', 'level']);
  expect((await changes())[0]).toMatchObject({ type: 'rule.removed', undoes: made[3].seq, after: null });

  // What has become a secret since is masked in the trail, and must not come back masked.
  await add({ id: 'tulip-tulip', when: { tool: 'bash' }, then: 'block' });
  await add({ id: 'flower', when: { args: { key: 'tulip-tulip' } }, then: 'block' });
  await admin.post('/api/settings', { key: 'brave_api_key', value: 'tulip-tulip' });
  for (const id of ['tulip-tulip', 'flower']) {
    await admin.send('DELETE', `/api/rules/${id}`);
    expect(refusal(await undo())).toMatch(/409 .*does not hold all/);
  }
});

test("a new rule on a channel's name holds for the cards that wait there, and only there", async () => {
  const { world, slack, as } = await startApi();
  const asked = [];
  for (const channel of ['COPS', 'CGENERAL'])
    asked.push([await slack.mention(`/tool bash command=touch ${channel}`, { channel }), await world.card(channel)]);
  await policyOf(as('admin')).add({ id: 'closed', when: { channel: '#ops' }, then: 'block' });
  for (const [, card] of asked) await slack.click(card, 'Allow once');
  expect((await world.answersTo(asked[0][0])).join()).toContain('rule closed blocks it');
  expect([world.read('workspace/COPS'), world.read('workspace/CGENERAL')]).toEqual([undefined, '']);
});

test('a mistaken rule is refused with its fix, files stay read-only, and an export loads as it is', async () => {
  const inFile = { id: 'filed', when: { tool: 'write_file', args: { path: { regex: '^etc/' } } }, then: 'block' };
  const settings = { groups: { ops: ['slack:UBOB'] }, gate: { rules: [inFile] } };
  const { world, as } = await startApi(settings);
  const admin = as('admin');
  const { add, rules, preview, setLevel } = policyOf(admin);
  const when = { tool: 'bash' };
  for (const [rule, message] of [
    ['when: { tool: bash }\nthen: alow', /400 The rule:2: then must be one of.*"allow"/],
    ['rules: []', /400 Write one rule/],
    ['when: [', /400 The rule:1/],
    [{ when: {}, then: 'block' }, /400 .*needs a condition/],
    [{ when: { args: {} }, then: 'allow' }, /400 when.args names no argument/],
    [{ when: { args: { path: { regex: '(' } } }, then: 'block' }, /400 .*args.path is not a valid regex/],
    [{ when: { agent: 'mian' }, then: 'block' }, /400 .*Did you mean "main"/],
    [{ when, then: 'approve', approvers: 'group:opps' }, /400 .*Did you mean "ops"/],
    [{ when, then: 'block', expires: '2020-01-01' }, /400 .*expired already/],
    [{ when: { args: { key: `ghp_${'a1'.repeat(18)}` } }, then: 'block' }, /400 .*looks like a secret/],
    [{ id: tokenOf('admin'), when, then: 'block' }, /400 .*looks like a secret/],
    [{ id: 'filed', when, then: 'allow' }, /409 .*countersign\.yaml:\d+ has the id/],
  ])
    expect(refusal(await add(rule))).toMatch(message);
  for (const [method, path] of [
    ['PUT', ''],
    ['DELETE', ''],
    ['POST', '/expire'],
  ])
    expect(refusal(await admin.send(method, `/api/rules/filed${path}`, {}))).toMatch(/404 .*Change it there/);
  expect((await preview({ action: 'add', rule: { when: { tool: 'bsah' }, then: 'block' } })).warnings.join()).toContain(
    'Did you mean "bash"',
  );
  expect(await rules()).toMatchObject([
    {
      stored: null,
      matches: [{ values: ['write_file'] }, { label: 'Argument path fits the regex', values: ['^etc/'] }],
    },
  ]);

  await add('- id: home\n  when: { args: { path: $HOME }, sender: "group:ops" }\n  then: block');
  await add({
    id: 'few',
    when,
    then: 'approve',
    limit: { calls: 2, within: '1h' },
    shadow: true,
    expires: '2999-01-01',
  });
  const [, few, home] = await rules();
  expect([few.shadow, home.matches[0].values]).toEqual([true, ['$HOME']]);
  expect((await admin.send('PUT', '/api/rules/home', { yaml: home.stored.yaml })).body.stored).toEqual(home.stored);
  await setLevel({ channel: '#ops', level: 'read' });
  await admin.send('PATCH', '/api/agent-capabilities/org-defaults', { defaults: { web: 'none' } });

  const asConfig = parse((await admin.get('/api/policy/export?as=config')).body);
  expect(asConfig).toMatchObject({
    gate: { capabilities: { web: 'none' } },
    channels: { slack: { channels: { COPS: { level: 'read' } } } },
  });
  const reload = async (more) => {
    const count = (await audited(world, 'config.reloaded')).length;
    world.configure({ http: parse(world.read('countersign.yaml')).http, ...more });
    await until(async () => (await audited(world, 'config.reloaded')).length > count);
    return (await rules()).flatMap(({ problems }) => problems);
  };
  world.write('rules.yaml', (await admin.get('/api/policy/export')).body);
  const copies = Array(2).fill(expect.stringContaining('this copy can be removed'));
  expect(await reload({ ...settings, gate: { ruleFiles: ['rules.yaml'] } })).toEqual(copies);
  expect(await reload({ ...settings, ...asConfig })).toEqual(copies);

  // Neither a file that takes its id nor a group that goes lifts a stored rule.
  await add({ id: 'stop', when, then: 'block' });
  expect(await reload({ gate: { rules: [{ id: 'stop', when, then: 'allow' }] } })).toEqual([
    expect.stringContaining('names group:ops'),
    expect.stringContaining('Both apply'),
  ]);
  expect(await world.ask('/tool bash command=ls')).toContain('rule stop@console blocks it');
  expect((await admin.get('/api/status')).body.warnings.join()).toMatch(/Rule home.*group:ops/);
});

test("a channel's level holds over the config's exceptions and a new id, and each level names its source", async () => {
  const { world, slack, as } = await startApi({
    agent: { autoRun: true, preset: 'devops', capabilities: { write_file: 'autonomous' } },
    gate: { capabilities: { web: 'read' } },
    slack: { channels: { COPS: { capabilities: { shell: 'autonomous' } }, '#general': { level: 'write' } } },
  });
  const admin = as('admin');
  const { preview, setLevel, undo } = policyOf(admin);
  const verdict = (channel) => verdictOn(world, bash('true'), { channel });
  const levels = async () => (await admin.get('/api/policy/levels')).body;
  expect(await verdict('COPS')).toBe('level');
  expect((await preview({ action: 'level', channel: '#ops', level: 'read' })).summary).toEqual([
    { before: 'allow', after: 'refuse', count: 1 },
  ]);
  expect(refusal(await setLevel({ channel: '#nowhere', level: 'read' }))).toMatch(/400 No single channel/);
  expect((await setLevel({ channel: '#ops', level: 'read' })).body).toEqual({ channel: 'slack:COPS', level: 'read' });
  expect((await setLevel({ channel: 'COPS', level: 'write', was: null })).status).toBe(409);
  expect(await verdict('COPS')).toBe('refuse');
  expect((await world.cli('policy', 'replay')).stdout).toMatch(/allow -> refuse[\s\S]*1 of 2 calls/);

  const raise = { channel: 'CGENERAL', level: 'autonomous' };
  expect((await preview({ action: 'level', ...raise })).warnings.join()).toContain('stays "write"');
  await setLevel(raise);
  expect(await verdict('CGENERAL')).toBe('ask');
  expect((await levels()).places).toMatchObject([
    {
      label: '#ops',
      level: 'read',
      from: expect.stringContaining('set in the console'),
      exceptions: ['shell: autonomous'],
    },
    { label: '#general', level: 'write', own: 'autonomous', from: expect.stringContaining('in the config') },
    { channel: null, level: null },
  ]);

  await slack.emit({ type: 'channel_id_changed', old_channel_id: 'COPS', new_channel_id: 'CNEW' });
  await until(async () => (await world.sql('select * from channel_moves')).length > 0);
  expect(await verdict('CNEW')).toBe('refuse');
  expect((await setLevel({ channel: 'CNEW', level: null })).body.channel).toBe('slack:COPS');
  expect(await verdict('CNEW')).toBe('level');
  await undo();
  expect(await verdict('CNEW')).toBe('refuse');

  const web = async () => (await levels()).capabilities.find(({ key }) => key === 'web');
  const configured = { level: 'read', own: null, from: "the organisation's level for web, in the config" };
  expect(await web()).toMatchObject(configured);
  await admin.send('PATCH', '/api/agent-capabilities/org-defaults', { defaults: { web: 'none' } });
  expect(await web()).toMatchObject({ level: 'none', configured: 'read', from: expect.stringContaining('console') });
  await undo();
  expect(await web()).toMatchObject(configured);
  const { effectiveFrom, tools } = (await admin.get('/api/agent-capabilities/profile?agentName=main')).body;
  expect(effectiveFrom).toMatchObject({
    web: configured.from,
    files: "agent main's preset devops",
    shell: "agent main's level",
  });
  expect(tools.find(({ name }) => name === 'write_file')).toMatchObject({
    level: 'autonomous',
    from: "agent main's level for write_file",
  });
});

test('a preview of a long trail takes the latest calls, and says so', async () => {
  const { world, as } = await startApi({ agent: { autoRun: true } });
  await world.ask('/tool bash command=true');
  await world.sql(`insert into audit_log (seq, at, type, actor, data, hmac)
    with recursive copies(n) as (select 1 union all select n + 1 from copies where n < 1200)
    select 1000 + n, at, type, actor, data, hmac from audit_log, copies where type = 'call.requested'`);
  const preview = await policyOf(as('admin')).preview({ action: 'limits', defaults: { shell: 'write' } });
  expect(preview).toMatchObject({ judged: 1000, changed: 1000, isWhole: false });
  expect(preview.calls.map(({ seq }) => seq)).toEqual(Array.from({ length: 50 }, (_, index) => 2200 - index));
});

test.runIf(POSTGRES)('a rule that one replica adds and another takes back is gone on both', async () => {
  const { world } = await startApi();
  const first = policyOf(clientOf({ origin: world.origin }, 'admin'));
  await world.boot();
  const second = policyOf(clientOf(world, 'admin'));
  await first.add({ id: 'stop', when: { tool: '*' }, then: 'block' });
  expect((await second.undo()).status).toBe(200);
  expect(await first.rules()).toEqual([]);
  await second.undo();
  expect(await first.rules()).toMatchObject([{ id: 'stop' }]);
});
