import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { RuleSet } from '../../src/gate/rules.ts';
import { call } from '../platforms/model.js';
import { gateOf } from '../support/gate.js';
import { scratchDir, World } from '../support/world.js';

const crm = { connections: { crm: { command: 'crm-server' } } };

async function shieldOf(file, agent = { autoRun: true }) {
  const cwd = scratchDir();
  writeFileSync(
    join(cwd, 'theirs.yaml'),
    typeof file === 'string' ? file : stringify({ shield_name: 'shop', ...file }),
  );
  return gateOf({ ...crm, gate: { ruleFiles: ['theirs.yaml'] }, agent: { toolbelt: ['crm'], ...agent } }, cwd);
}

const outcomes = (judge, calls) =>
  Promise.all(
    calls
      .map(async (one) => await judge(...one))
      .map(async (decision) => `${(await decision).verdict} ${(await decision).by}`),
  );
const bash = (command) => ['bash', { command }];
const write = (path, content = '') => ['write_file', { path, content }];
const ALLOWED = 'allow level';

test("rules that name another agent's tools and arguments bind ours", async () => {
  const judge = await shieldOf(`
shield_name: shop
version: "2"
default_verdict: ALLOW
rules:
  - id: no wiping
    description: Disks stay
    when: { tool: exec, args_match: { command: { regex: '\\bwipefs\\b' } } }
    then: BLOCK
    severity: CRITICAL
  - id: certificates
    when: { tool: [write, edit], args_match: { file_path: '\\.crt\\Z' } }
    verdict: approve
    message: Ask before a certificate changes
  - { id: system, when: { tool: read, args: { path: { regex: ^/etc/ } } }, then: block }
  - { id: home, when: { tool: exec, args: { command: { predicate: contains, value: $HOME } } }, then: approve }
  - { id: own-site, when: { tool: web_fetch, args: { url: { not_contains: shop.example } } }, then: block }
  - { id: off, tool: exec, then: block, enabled: false }
  - { id: like-wiping, extends: no wiping, when: { tool: "crm_(drop|purge)_.*" } }
  - { id: anywhere, when: { tool: "crm_.*", args: { any_field: { contains_pattern: pii } } }, then: approve }
  - { id: interns, when: { tool: crm_export, sender: "slack:UBOB|slack:UCAROL" }, then: block }
`);
  const cases = [
    [bash('sudo wipefs -a /dev/sda'), 'refuse rule:no-wiping'],
    [bash('ls'), ALLOWED],
    [write('tls/shop.crt'), 'ask rule:certificates'],
    [write('tls/shop.crt.md'), ALLOWED],
    [['read_file', { path: '/etc/hosts' }], 'refuse rule:system'],
    [['read_file', { path: '../../../../../etc/hosts' }], 'refuse rule:system'],
    [['read_file', { path: 'etc/hosts' }], ALLOWED],
    [bash('ls $HOME'), 'ask rule:home'],
    [['fetch_url', { url: 'https://elsewhere.example/' }], 'refuse rule:own-site'],
    [['fetch_url', { url: 'https://shop.example/' }], ALLOWED],
    [['crm_purge_leads', {}], 'refuse rule:like-wiping'],
    [['crm_note', { lead: { mail: 'ada@example.org' } }], 'ask rule:anywhere'],
    [['crm_export', {}, { sender: 'slack:UBOB' }], 'refuse rule:interns'],
    [['crm_export', {}, { sender: 'slack:UALICE' }], ALLOWED],
  ];
  expect(
    await outcomes(
      judge,
      cases.map(([one]) => one),
    ),
  ).toEqual(cases.map(([, outcome]) => outcome));
  expect((await judge(...bash('wipefs x'))).reason).toBe('rule no-wiping blocks it: Disks stay');
});

test('a default of block leaves only what the file names, and a lower priority makes an exception', async () => {
  const rules = [
    { id: 'reads', tool_name: 'read_*', then: 'allow' },
    { id: 'notes', when: { tool: 'write', args: { path: { starts_with: 'notes/' } } }, then: 'allow', priority: 0 },
    { id: 'writes', when: { tool: 'write' }, then: 'approve' },
    { id: 'never', when: { tool: 'write', args: { path: { contains: 'payroll' } } }, then: 'block', priority: 0 },
  ];
  const judge = await shieldOf({ default_verdict: 'block', rules }, {});
  const calls = [
    ['read_file', { path: 'a' }],
    write('notes/a'),
    write('notes/../a'),
    write('notes/payroll'),
    bash('ls'),
  ];
  expect(await outcomes(judge, calls)).toEqual([
    ALLOWED,
    'allow rule:notes',
    'ask rule:writes',
    'refuse rule:never',
    'refuse rule:shop.default',
  ]);
});

test('an allow rule for every call or command, or for the text of one, spares no card', async () => {
  const rules = [
    { id: 'listing', when: { tool: 'exec', args_match: { command: '^ls' } }, then: 'allow' },
    { id: 'logging', when: { tool: 'exec' }, then: 'allow' },
    { id: 'the-rest', when: { tool: '.*' }, then: 'allow' },
  ];
  const judge = await shieldOf({ rules }, {});
  expect(await outcomes(judge, [bash('ls; touch x'), write('a')])).toEqual(['ask level', 'ask level']);
});

test("masking takes personal data and the file's own patterns, and `once` leaves no grant", async () => {
  const judge = await shieldOf({
    pii_patterns: [{ name: 'BADGE', pattern: 'B-\\d{4}' }],
    rules: [
      { id: 'mask', when: { tool: 'write' }, then: 'redact' },
      { id: 'each', when: { tool: 'exec' }, then: 'approve', approval_strategy: 'once' },
      { id: 'thread', when: { tool: 'crm_.+' }, then: 'approve', approval_strategy: 'per_session' },
    ],
  });
  expect((await judge(...write('a', 'ada@example.org has B-1234'))).args.content).toBe('‹masked:email› has ‹masked:6›');
  expect((await judge(...bash('ls'))).grantKey).toBeUndefined();
  expect((await judge('crm_note', {})).grantKey).toBeDefined();
});

const blocking = (when) => ({ rules: [{ id: 'a', when: { tool: 'exec', ...when }, then: 'block' }] });

test.each([
  [{ rules: [], output_rules: [{ tool: 'exec', max_size: 10 }] }, /:3: output_rules is not supported: no rule judges/],
  [{ rules: [], sanitizer: { strip_whitespace: true } }, /sanitizer is not supported/],
  [{ include: ['base.yaml'] }, /include is not supported.*gate\.ruleFiles/],
  [blocking({ context: { day_of_week: 'Sat,Sun' } }), /rules\[0\]\.when\.context is not supported/],
  [blocking({ session: { 'tool_count.exec': { lt: 3 } } }), /session\.tool_count\.exec is not supported.*gt or gte/],
  [blocking({ session: { taints: ['EMAIL'] } }), /session\.taints is not supported/],
  [blocking({ chain: [{ tool: 'read', verdict: 'REDACT' }] }), /chain\[0\]\.verdict is not supported/],
  [blocking({ sender: 'intern-.*' }), /when\.sender is not supported.*platform:id/],
  [blocking({ args: { command: { not_regex: '^ls' } } }), /not_regex is not supported.*the opposite/],
  [blocking({ tool: `${'a|'.repeat(250)}b` }), /when\.tool is not supported.*500 characters/],
  [blocking({ tool: 'db[0-9]' }), /when\.tool is not supported.*List the names/],
  [blocking({ args_match: { command: { regex: '^(?!ls)' } } }), /regex is not a valid regex.*no lookaround/],
  [blocking({ args_match: { command: { sounds_like: 'rm' } } }), /sounds_like is not a known key/],
  [{ rules: [{ id: 'a', extends: 'a', then: 'block' }] }, /extends names no rule, or leads in a circle/],
  [{ rules: [{ id: 'a', when: { tool: 'exec' }, severity: 'low' }] }, /then is missing/],
  [
    { pii_patterns: [{ pattern: 'x' }], taint_chain: { enabled: true, outgoing_tools: ['exec'] } },
    /pii_patterns is not supported beside taint_chain/,
  ],
  ['rules: [{ id: a, when: { args: { path: a.txt } }, then: allow, message: fine }]', /is a regex to PolicyShield/],
  ['shield_name: shop\nversion: 1\n', /There is no list under "rules"/],
])('what cannot be honoured is refused by name: %j', async (file, complaint) => {
  await expect(shieldOf(file)).rejects.toThrow(complaint);
});

test("a default of block spares our bookkeeping, and the prompt says what is left but no variable's value", async () => {
  const file = { shield_name: 'shop', default_verdict: 'block', rules: [{ id: 'a', tool: 'read', then: 'allow' }] };
  const judge = await shieldOf(file);
  const internal = [
    ['approve_step', { title: 'Go', prompt: 'Go on?', reason: 'Its file asks', terms: {} }],
    ['raise_budget', { budget: 'all', limit: 5 }],
    ['plugin.post', {}],
  ];
  expect(await outcomes(judge, internal)).toEqual(['ask tool', 'ask tool', 'refuse rule:shop.default']);

  const world = await World.create({
    agent: { localTools: ['*'] },
    gate: {
      ruleFiles: ['theirs.yaml'],
      rules: [{ when: { tool: 'read_file', args: { path: { contains: '$CODE_NAME' } } }, then: 'block' }],
    },
  });
  world.write('theirs.yaml', stringify(file));
  world.write('.env', 'CODE_NAME=bluebird\n');
  await world.boot();
  await world.ask('hello');
  expect(world.model.prompt()).toContain('- any tool but read_file (no other rule of its file names this call)\n');
  expect(world.model.prompt()).toContain('- read_file: argument path contains ‹hidden›');
});

test('a call that has started still has the earlier calls that let it through, and meets no new count', () => {
  const after = (tool) => [{ tool: [tool], calls: 1, outcome: 'ran' }];
  const rules = new RuleSet([
    { id: 'untested', when: { tool: ['deploy'] }, unless: [{ after: after('test') }], then: 'block' },
    { id: 'twice', when: { tool: ['deploy'], after: after('deploy') }, then: 'block' },
  ]);
  const read = (hasStarted) => rules.countersRead({ name: 'deploy' }, hasStarted).map(({ id }) => id.split(' ').at(-1));
  expect([read(false), read(true)]).toEqual([['test', 'deploy'], ['test']]);
});

test('counts, chains and taint hold in a conversation and across a restart, and the agent is told', async () => {
  const world = await World.create({
    agent: { autoRun: true, localTools: ['read_file', 'list_dir', 'write_file', 'edit_file', 'bash'] },
    gate: {
      ruleFiles: ['theirs.yaml'],
      rules: [
        { when: { tool: 'bash', channel: 'COPS' }, then: 'approve', reason: 'Only in ops' },
        { when: { tool: 'list_dir', sender: 'slack:UBOB' }, then: 'approve' },
        { when: { tool: 'fetch_url' }, then: 'block', reason: 'Not one of its tools' },
        { when: { tool: 'read_file' }, then: 'block', reason: 'On trial', shadow: true },
      ],
    },
  });
  const file = {
    shield_name: 'shop',
    rules: [
      { id: 'few', when: { tool: 'list_dir', session: { 'tool_count.list_dir': { gt: 1 } } }, then: 'block' },
      {
        id: 'copying',
        when: { tool: 'write', chain: [{ tool: 'read', within_seconds: 60 }] },
        then: 'block',
        message: 'Nothing is copied',
      },
      { id: 'storm', when: { tool: 'edit', chain: [{ tool: '.*', verdict: 'BLOCK', min_count: 2 }] }, then: 'block' },
      { id: 'listing', when: { tool: 'exec', args_match: { command: '^ls' } }, then: 'allow' },
    ],
    rate_limits: [{ tool: 'read', max_calls: 2, window_seconds: 600, message: 'Read less' }],
    honeypots: [{ name: 'grant_root', alert: 'Decoy' }],
    taint_chain: { enabled: true, outgoing_tools: ['exec'] },
  };
  world.write('theirs.yaml', stringify(file));
  world.write('workspace/leads.txt', 'ada@example.org');
  await world.boot();
  const results = [];
  const attempt = async (...calls) => {
    for (const [tool, args] of calls) {
      world.model.answers([call(tool, args)]);
      await world.answersTo(await world.slack.dm('go on'));
      results.push(/rule (\S+) blocks/.exec(world.model.lastResult())?.[1] ?? 'ran');
    }
  };
  const [list, read] = [
    ['list_dir', { path: '.' }],
    ['read_file', { path: 'leads.txt' }],
  ];
  const edit = (from, to) => ['edit_file', { path: 'a', old_string: from, new_string: to }];
  await attempt(write('a', 'one'), bash('true'), list, list, list, edit('one', 'two'), read);
  await world.restart();
  await attempt(write('b'), edit('two', 'three'), bash('true'));
  world.clock.advance(61_000);
  await attempt(write('b'), read, read);
  expect(results.join(' ')).toBe('ran ran ran ran few ran ran copying storm shop.taint ran ran shop.rate-limit-1');

  const [, summary] = /(The admins' rules for your tools[\s\S]*?)(?:\n\n|$)/.exec(
    world.model.requests[0].messages[0].content,
  );
  expect(summary).toMatchInlineSnapshot(`
    "The admins' rules for your tools, in short.
    Refused, so do not try these or work around them:
    - list_dir: after 2 calls in the conversation of list_dir
    - write_file (Nothing is copied): after 1 attempted call in the conversation within 1m of read_file, read
    - edit_file: after 2 refused calls in the conversation within 5m of *
    - read_file (Read less): after 2 calls in one conversation within 10m
    - bash (this conversation has read personal data): the conversation has read email, iban, card, ssn, phone
    These always ask for approval:
    - list_dir for some people"
  `);
  const { stdout } = await world.cli('doctor');
  expect(stdout).toContain('rule listing spares no card here');
  expect(stdout).not.toMatch(/grant_root|no such tool/);
});
