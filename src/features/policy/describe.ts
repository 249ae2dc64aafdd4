/** A rule in words. Each row is a label and its values, of which any one will do. */
import type { Comparisons, RuleConfig } from '../../config/rules.ts';
import type { WireClause } from '../../contracts/wire/policy.ts';
import { formatDuration } from '../../lib/duration.ts';
import { plural } from '../../lib/text.ts';

type Values = readonly (string | number)[] | string | number | undefined;

const clause = (label: string, values: Values, kind: WireClause['kind'] = 'text'): WireClause[] =>
  values === undefined ? [] : [{ label, values: [values].flat().map(String), kind }];

const flag = (label: string, isSet: boolean | undefined): WireClause[] => (isSet ? clause(label, []) : []);

const time = (ms: number | undefined) => (ms === undefined ? undefined : formatDuration(ms));

function describeArgument(path: string, { equals, contains, glob, regex, gt, gte, lt, lte, has, absent }: Comparisons) {
  const name = path === '*' ? 'Any argument' : `Argument ${path}`;
  return [
    ...clause(`${name} is`, equals),
    ...clause(`${name} contains`, contains),
    ...clause(`${name} fits`, glob),
    ...clause(
      `${name} fits the regex`,
      regex?.map(({ source }) => source),
    ),
    ...clause(`${name} is above`, gt),
    ...clause(`${name} is at least`, gte),
    ...clause(`${name} is below`, lt),
    ...clause(`${name} is at most`, lte),
    ...clause(`${name} holds`, has),
    ...flag(`${name} is absent`, absent),
  ];
}

export function describeMatch({ when, limit, filters, safeOptions, resolvePaths }: RuleConfig): WireClause[] {
  const per = limit && { session: 'in one conversation', sender: 'by one sender', all: 'in all' }[limit.per];
  return [
    ...clause('Tool', when.tool),
    ...clause('Capability', when.capability),
    ...flag('Tools that can send data out', when.outgoing),
    ...flag('Tools that cannot send data out', when.outgoing === false),
    ...clause(
      'Command',
      when.command?.map(({ source }) => source),
    ),
    ...flag('Also piped into filters such as grep', filters),
    ...flag('Only with safe options', safeOptions),
    ...flag('Paths count by where they lead', resolvePaths),
    ...clause('Expands the variable', when.expands),
    ...Object.entries(when.args ?? {}).flatMap(([path, tests]) => describeArgument(path, tests)),
    ...clause('Arguments hold', when.has),
    ...clause('Agent', when.agent),
    ...clause('Asked by', when.sender, 'person'),
    ...clause('In', when.channel, 'channel'),
    ...(limit
      ? clause(`After ${plural(limit.calls, 'call')} ${per}${limit.within ? ` within ${time(limit.within)}` : ''}`, [])
      : []),
  ];
}

export const describeTerms = (rule: RuleConfig): WireClause[] => [
  ...clause('Masks', rule.redact),
  ...clause('Approvers', rule.approvers, 'person'),
  ...clause('Quorum', rule.quorum),
  ...flag('Not by whoever asked', rule.allowSelf === false),
  ...flag('Also by whoever asked', rule.allowSelf),
  ...clause('Card goes to', rule.route),
  ...clause('Card expires after', time(rule.timeout)),
  ...clause('Reminder after', time(rule.remindAfter)),
  ...clause('Escalates after', time(rule.escalateAfter)),
  ...clause('Escalates to', rule.escalateTo, 'person'),
];
