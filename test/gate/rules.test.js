import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gateOf } from '../support/gate.js';
import { scratchDir } from '../support/world.js';

const aws = { connections: { aws: { command: 'aws-server', readOnly: ['list*'] } } };
const write = (path) => ['write_file', { path, content: '' }];
const verdicts = (judge, calls) => Promise.all(calls.map(async (call) => (await judge(...call)).verdict));

test.each([
  [{ env: 'prod' }, { env: 'prod' }, { env: 'production' }],
  [{ env: ['prod', 'live'] }, { env: 'live' }, {}],
  [{ force: true }, { force: true }, { force: false }],
  [{ count: { equals: 5 } }, { count: 5 }, { count: 50 }],
  [{ sql: { contains: 'DROP' } }, { sql: 'x; DROP y' }, { sql: 'SELECT' }],
  [{ name: { glob: 'db-*-prod' } }, { name: 'db-1-prod' }, { name: 'db-1-prod2' }],
  [{ sql: { regex: '(?i)\\bdelete\\b' } }, { sql: 'Delete from' }, { sql: 'deleted' }],
  [{ amount: { gt: 100, lte: 500 } }, { amount: '500' }, { amount: 100 }],
  [{ amount: { gte: 1, lt: 2 } }, { amount: 1 }, { amount: 2 }],
  [{ 'target.tags.env': 'prod' }, { target: { tags: { env: 'prod' } } }, { target: 'prod' }],
  [{ 'items.id': 'i-1' }, { items: [{ id: 'i-2' }, { id: 'i-1' }] }, { items: [] }],
  [{ 'items.1': 'b' }, { items: ['a', 'b'] }, { items: ['b', 'a'] }],
  [{ body: { has: 'card' } }, { body: 'pay 4242 4242 4242 4242' }, { body: 'pay 4242 4242 4242 4241' }],
])('%j matches %j, and not %j', async (args, hit, miss) => {
  const gate = { rules: [{ when: { tool: 'aws_*', args }, then: 'block' }] };
  const judge = gateOf({ ...aws, gate, agent: { autoRun: true, toolbelt: ['aws'] } });
  expect(
    await verdicts(judge, [
      ['aws_do', hit],
      ['aws_do', miss],
    ]),
  ).toEqual(['refuse', 'allow']);
});

test('a number that cannot be read asks, and an allow rule needs every item of a list', async () => {
  const rules = [
    { when: { args: { amount: { gt: 100 } } }, then: 'block' },
    { when: { args: { ids: { glob: 'test-*' } } }, then: 'allow' },
  ];
  const judge = gateOf({ ...aws, gate: { rules }, agent: { toolbelt: ['aws'] } });
  const calls = [{ ids: ['test-1'] }, { ids: ['test-1', 'prod-1'] }, { ids: [] }, { ids: ['test-1'], amount: '1,000' }];
  expect(
    await verdicts(
      judge,
      calls.map((args) => ['aws_do', args]),
    ),
  ).toEqual(['allow', 'ask', 'ask', 'ask']);
});

test('rules match the agent, the sender with their groups and linked accounts, and the channel', async () => {
  const judge = gateOf({
    agents: ['main', 'intern'].map((name) => ({ name, localTools: ['*'], autoRun: true })),
    groups: { contractors: ['telegram:7'] },
    people: { dana: ['slack:UDANA', 'telegram:7'] },
    gate: {
      rules: [
        { when: { agent: 'intern' }, then: 'block' },
        { when: { sender: 'group:contractors' }, then: 'block' },
        { when: { channel: ['CPROD', '#live-*'] }, then: 'approve' },
      ],
    },
  });
  const settings = [
    {},
    { agent: 'intern' },
    { sender: 'slack:UDANA' },
    { channel: 'CPROD' },
    { channel: '#live-eu' },
    { channel: '#lunch' },
  ];
  expect(
    await verdicts(
      judge,
      settings.map((setting) => [...write('a'), setting]),
    ),
  ).toEqual(['allow', 'refuse', 'refuse', 'ask', 'ask', 'allow']);
});

test('a path is judged by where it leads', async () => {
  const dir = scratchDir();
  mkdirSync(join(dir, 'workspace/docs'), { recursive: true });
  symlinkSync('../.env', join(dir, 'workspace/docs/env.md'));
  symlinkSync('../src', join(dir, 'workspace/docs/code'));
  const rules = [{ when: { tool: 'write_file', args: { path: { glob: 'docs/*' } } }, then: 'allow' }];
  const judge = gateOf({ gate: { rules, rulePresets: ['default'] } }, dir);
  const paths = ['./docs/a.md', join(dir, 'workspace/docs/b.md'), 'docs/../run.sh', 'docs/code/main.js'];
  expect(await verdicts(judge, paths.map(write))).toEqual(['allow', 'allow', 'ask', 'ask']);
  for (const path of ['docs/env.md', 'docs/.ENV.local', 'docs/tls.pem'])
    expect((await judge(...write(path))).by).toBe('rule:ask-before-secret-files');
});

test.each([
  [{ agent: { preset: 'reader' } }, ['allow', 'refuse', 'refuse', 'allow', 'refuse']],
  [{ agent: { preset: 'coder' } }, ['allow', 'ask', 'ask', 'allow', 'refuse']],
  [{ agent: { preset: 'coder', autoRun: true } }, ['allow', 'allow', 'allow', 'allow', 'refuse']],
  [{ agent: { preset: 'devops' } }, ['allow', 'refuse', 'ask', 'allow', 'ask']],
  [
    { agent: { preset: 'reader', capabilities: { files: 'autonomous', aws: 'none' } } },
    ['allow', 'allow', 'refuse', 'refuse', 'refuse'],
  ],
  [{ agent: { capabilities: { files: 'none', read_file: 'read' } } }, ['allow', 'refuse', 'ask', 'allow', 'ask']],
  [
    {
      agent: { autoRun: true },
      gate: { capabilities: { shell: 'write' } },
      slack: { capabilities: { files: 'read' } },
    },
    ['allow', 'refuse', 'ask', 'allow', 'allow'],
  ],
  [
    { agent: { capabilities: { shell: 'autonomous' } }, gate: { level: 'read' } },
    ['allow', 'refuse', 'refuse', 'allow', 'refuse'],
  ],
  [{ agent: { toolbelt: [] } }, ['allow', 'ask', 'ask', 'refuse', 'refuse']],
  [
    { agent: { toolbelt: [{ provider: '*', approval_gate: false }], localTools: [] } },
    ['refuse', 'refuse', 'refuse', 'allow', 'allow'],
  ],
  [
    { agent: { autoRun: true, toolbelt: [{ connection_id: 'aws', provider: 'aws', approval_gate: true }] } },
    ['allow', 'allow', 'allow', 'allow', 'ask'],
  ],
])(
  'with %j, a read, a write, a command, and a read and a write of a connection get %j',
  async ({ agent, ...rest }, expected) => {
    const judge = gateOf({ ...aws, ...rest, agent: { toolbelt: ['aws'], ...agent } });
    const calls = [
      ['read_file', { path: 'a' }],
      write('a'),
      ['bash', { command: 'ls' }],
      ['aws_list', {}],
      ['aws_stop', {}],
    ];
    expect(await verdicts(judge, calls)).toEqual(expected);
  },
);

test('when two rules ask, the terms of both must be met', async () => {
  const rules = [
    { when: { tool: 'bash' }, then: 'approve', approvers: 'slack:UOPS', timeout: '1h', route: 'dm' },
    { when: { command: 'deploy' }, then: 'approve', quorum: 2, allowSelf: false },
  ];
  expect(await gateOf({ gate: { rules } })('bash', { command: 'deploy' })).toMatchObject({
    grantKey: undefined,
    terms: {
      requirements: [
        { approvers: ['slack:UOPS'], quorum: 1 },
        { quorum: 2, allowSelf: false },
      ],
      timeout: 3_600_000,
      route: ['dm', 'origin'],
    },
  });
});

test.each([
  ['{ when: { tool: bash }, then: deny }', /then must be one of: allow, block, approve, redact/],
  ['{ when: { tools: bash }, then: block }', /Did you mean "tool"/],
  ['{ when: {}, then: allow }', /needs a condition/],
  ['{ when: { args: { a: { regex: "(?=x)" } } }, then: block }', /not a valid regex/],
  ['{ when: { args: { a: { b: { equals: x } } } }, then: block }', /is not a known key/],
  ['{ when: { args: { a: { gt: many } } }, then: block }', /must be a number/],
  ['{ when: { args: { a: } }, then: allow }', /args\.a/],
  ['{ when: { tool: , agent: main }, then: allow }', /tool is blank/],
  ['{ when: { command: "ls; rm *" }, then: allow }', /must be one command/],
  ['{ when: { command: "rm {a, b}" }, then: block }', /braces in pairs/],
  ['{ when: { command: "ls | wc" }, then: allow }', /List each command/],
  ['{ when: { args: { command: { glob: "ls *" } } }, then: allow }', /Use when\.command/],
  ['{ when: { tool: bash }, then: block, quorum: 2 }', /only has a meaning with "then: approve"/],
  ['{ when: { tool: bash }, then: allow, limit: { calls: 1 } }', /needs "then: block"/],
  ['{ when: { agent: mian }, then: block }', /Did you mean "main"/],
  ['{ when: { sender: "group:ops" }, then: block }', /not under "groups"/],
  ['{ when: { channel: ops }, then: block }', /write "#ops"/],
  ['{ when: { tool: bash }, then: approve, escalateTo: "slack:U1" }', /needs escalateAfter/],
  ['{ when: { tool: bash }, then: approve, remindAfter: 2d }', /shorter than timeout/],
  ['{ id: first, when: { tool: bash }, then: block }', /is also the id of the rule at .*:3/],
])('the rule %s is an error with its line', (rule, message) => {
  const load = () =>
    gateOf(
      `gate:\n  rules:\n    - { id: first, when: { tool: bash }, then: approve }\n    - ${rule}\nchannels: { slack: {} }\n`,
    );
  expect(load).toThrow(/countersign\.yaml:4: gate\.rules\[1\]/);
  expect(load).toThrow(message);
});

test('arguments past the limits of size and depth are refused', async () => {
  const judge = gateOf({});
  await expect(judge('write_file', { path: 'a', content: 'x'.repeat(300_000) })).rejects.toThrow(
    /limit of 256,000 characters/,
  );
  await expect(judge('write_file', JSON.parse(`${'{"a":'.repeat(30)}1${'}'.repeat(30)}`))).rejects.toThrow(
    /limit of 20 levels/,
  );
  await expect(judge('write_file', { path: 'a', content: 'KEY=‹masked:40›' })).rejects.toThrow(/not the real value/);
});
