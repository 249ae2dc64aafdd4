import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { approvalsSchema } from '../../src/config/approvals.ts';
import { PRESET_NAMES } from '../../src/config/presets.ts';
import { ruleSchema } from '../../src/config/rules.ts';
import { LEVELS } from '../../src/contracts/levels.ts';
import { decide } from '../../src/gate/decide.ts';
import { RuleSet } from '../../src/gate/rules.ts';
import { INITIAL_GATE_STATE } from '../../src/gate/types.ts';
import { linearRegex } from '../../src/lib/regex.ts';

const seeded = { seed: 20261221, numRuns: 1500 };
const STRICTNESS = ['allow', 'ask', 'refuse'];

const TOOLS = [
  { name: 'read_file', effect: 'read', dangerous: false, capability: 'files' },
  { name: 'write_file', effect: 'write', dangerous: true, capability: 'files' },
  { name: 'bash', effect: 'execute', dangerous: true, capability: 'shell', shellArgument: 'command', outgoing: true },
  { name: 'aws_list', effect: 'read', dangerous: false, capability: 'aws', connection: 'aws', outgoing: true },
  { name: 'aws_stop', effect: 'write', dangerous: true, capability: 'aws', connection: 'aws', outgoing: true },
];

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const names = fc.subarray(['*', 'aws_*', ...TOOLS.map(({ name }) => name)], { minLength: 1 });
const level = fc.constantFrom(...LEVELS, 'write', 'autonomous', 'autonomous');
const scope = fc.record({
  name: fc.constant('a scope'),
  level: maybe(level),
  preset: fc.option(fc.constantFrom(...PRESET_NAMES), { nil: undefined, freq: 2 }),
  capabilities: fc.dictionary(fc.constantFrom('files', 'shell', 'aws', 'bash', 'aws_stop'), level, { maxKeys: 2 }),
  tools: maybe(fc.oneof(fc.record({ allow: names }), fc.record({ deny: fc.subarray(['bash', 'aws_*']) }))),
});
const when = fc.oneof(
  fc.record({ tool: names }),
  fc.record({ command: fc.subarray(['ls *', 'rm *', 'git push'], { minLength: 1 }) }),
  fc.constant({ args: { env: { equals: ['prod'] } } }),
);
const rule = fc.record({
  when,
  then: fc.constantFrom('allow', 'allow', 'approve', 'block', 'redact'),
  shadow: fc.boolean(),
});
const world = fc.record({
  tool: fc.constantFrom(...TOOLS),
  args: fc.record({
    env: fc.constantFrom('prod', 'test'),
    command: fc.constantFrom('ls', 'rm a@example.com', 'git $X', '$Y'),
  }),
  scopes: fc.array(scope, { maxLength: 2 }),
  agentLevel: level,
  approvalGate: maybe(fc.boolean()),
  vouched: fc.boolean(),
  rules: fc.array(rule, { maxLength: 4 }),
  taint: fc.subarray(['email']),
  quorum: fc.constantFrom(1, 1, 2),
});

function decision({ tool, args, scopes, agentLevel, approvalGate, vouched, rules, taint, quorum, grants = new Set() }) {
  const agent = { name: 'the agent', isAgent: true, level: agentLevel, toolbelt: new Map([['aws', approvalGate]]) };
  const policy = {
    approvals: approvalsSchema.parse({ quorum }),
    rules: new RuleSet(rules.map((given, index) => ({ ...ruleSchema.parse(given), id: `r${index}` }))),
    taint: { then: 'approve', kinds: ['email'] },
  };
  const context = {
    ...INITIAL_GATE_STATE,
    taint,
    grants,
    vouched,
    startedUnasked: true,
    scopes: [...scopes, agent],
    principal: {},
  };
  return decide({ tool, args, grantScope: 'this call' }, context, policy);
}

const strictness = (given) => STRICTNESS.indexOf(decision(given).verdict);
const everyGrant = { has: () => true };

test('the generated cases reach every verdict and every step', () => {
  const seen = new Set(
    fc
      .sample(world, seeded)
      .map((given) => decision(given))
      .map(({ verdict, by }) => `${verdict} ${by.replace(/:.*/, '')}`),
  );
  expect([...seen].sort()).toEqual([
    'allow approvalGate',
    'allow level',
    'allow rule',
    'allow workflow',
    'ask approvalGate',
    'ask level',
    'ask rule',
    'ask taint',
    'refuse granted',
    'refuse level',
    'refuse rule',
  ]);
});

test('a further scope never widens access', () => {
  fc.assert(
    fc.property(
      world,
      scope,
      (given, narrower) => strictness({ ...given, scopes: [...given.scopes, narrower] }) >= strictness(given),
    ),
    seeded,
  );
});

test('no setting of an agent, and no workflow that it starts unasked, gets more than the scopes above it give', () => {
  const freest = { agentLevel: 'autonomous', approvalGate: undefined, vouched: false };
  fc.assert(
    fc.property(world, (given) => strictness(given) >= strictness({ ...given, ...freest })),
    seeded,
  );
});

test('nothing lifts a block', () => {
  fc.assert(
    fc.property(world, (given) => {
      const rules = [...given.rules, { when: { tool: [given.tool.name] }, then: 'block' }];
      return decision({ ...given, rules, grants: everyGrant }).verdict === 'refuse';
    }),
    seeded,
  );
});

test('no level or rule lifts approvalGate', () => {
  fc.assert(
    fc.property(world, (given) => decision({ ...given, tool: TOOLS.at(-1), approvalGate: true }).verdict !== 'allow'),
    seeded,
  );
});

test('a grant never lifts a refusal, or a quorum above one', () => {
  fc.assert(
    fc.property(world, (given) => {
      const [without, granted] = [decision(given), decision({ ...given, grants: everyGrant })];
      return (
        granted.verdict === without.verdict ||
        (without.verdict === 'ask' && given.quorum === 1 && granted.by === 'grant')
      );
    }),
    seeded,
  );
});

test('neither the order of rules nor a rule in shadow changes a verdict', () => {
  fc.assert(
    fc.property(world, (given) => {
      const enforced = given.rules.filter(({ shadow }) => !shadow);
      return strictness({ ...given, rules: enforced.toReversed() }) === strictness(given);
    }),
    seeded,
  );
});

test('the shortcut of a regex never changes its answer', () => {
  const pattern = fc.array(
    fc.constantFrom('a', 'b', 'ab', 'a?', 'b*', 'a{0,2}', 'a+', '(?i)', '|', '(a|B)', '.', '^', '$'),
    { maxLength: 5 },
  );
  fc.assert(
    fc.property(pattern, fc.stringMatching(/^[abAB]{0,6}$/), (parts, text) => {
      expect(linearRegex(parts.join('')).test(text)).toBe(RE2JS.compile(parts.join('')).test(text));
    }),
    seeded,
  );
});
