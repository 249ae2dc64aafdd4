/** A rule in words. Each row is a label and its values, of which any one will do. */
import type { Comparisons, EarlierCalls, PlainConditions, RuleConfig } from '../../config/rules.ts';
import type { WireClause } from '../../contracts/wire/policy.ts';
import { formatDuration } from '../../lib/duration.ts';
import { plural } from '../../lib/text.ts';

type Values = readonly (string | number)[] | string | number | undefined;

const clause = (label: string, values: Values, kind: WireClause['kind'] = 'text'): WireClause[] =>
  values === undefined ? [] : [{ label, values: [values].flat().map(String), kind }];

const flag = (label: string, isSet: boolean | undefined): WireClause[] => (isSet ? clause(label, []) : []);

const time = (ms: number | undefined) => (ms === undefined ? undefined : formatDuration(ms));

function describeArgument(path: string, comparisons: Comparisons) {
  const { equals, contains, lacks, glob, regex, gt, gte, lt, lte, has, absent, asAbsolutePath } = comparisons;
  const name = `${path === '*' ? 'Any argument' : `Argument ${path}`}${asAbsolutePath ? ', or its absolute path,' : ''}`;
  return [
    ...clause(`${name} is`, equals),
    ...clause(`${name} contains`, contains),
    ...clause(`${name} contains none of`, lacks),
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

function describeEarlier({ tool, calls, within, outcome }: EarlierCalls): WireClause[] {
  const kind = { ran: 'call', refused: 'refused call', any: 'attempted call' }[outcome];
  return clause(`After ${plural(calls, kind)} in the conversation${within ? ` within ${time(within)}` : ''} of`, tool);
}

const describeTools = (when: PlainConditions): WireClause[] => [
  ...clause('Tool', when.tool),
  ...clause('Capability', when.capability),
  ...flag('Tools that can send data out', when.outgoing),
  ...flag('Tools that cannot send data out', when.outgoing === false),
];

const describeCall = (when: PlainConditions): WireClause[] => [
  ...Object.entries(when.args ?? {}).flatMap(([path, tests]) => describeArgument(path, tests)),
  ...clause('Arguments hold', when.has),
  ...clause('The conversation has read', when.tainted),
  ...(when.after ?? []).flatMap(describeEarlier),
  ...clause('Agent', when.agent),
  ...clause('Asked by', when.sender, 'person'),
  ...clause('In', when.channel, 'channel'),
];

export const asPhrase = (clauses: WireClause[], separator = ' and '): string =>
  clauses
    .map(({ label, values }) => `${label.replace(/^./, (first) => first.toLowerCase())} ${values.join(', ')}`.trim())
    .join(separator);

export function describeMatch({ when, unless, limit, filters, safeOptions, resolvePaths }: RuleConfig): WireClause[] {
  const per = limit && { session: 'in one conversation', sender: 'by one sender', all: 'in all' }[limit.per];
  return [
    ...describeTools(when),
    ...clause(
      'Command',
      when.command?.map(({ source }) => source),
    ),
    ...flag('Also piped into filters such as grep', filters),
    ...flag('Only with safe options', safeOptions),
    ...flag('Paths count by where they lead', resolvePaths),
    ...clause('Expands the variable', when.expands),
    ...describeCall(when),
    ...clause(
      'Unless',
      unless?.map((exception) => asPhrase([...describeTools(exception), ...describeCall(exception)])),
    ),
    ...(limit
      ? clause(`After ${plural(limit.calls, 'call')} ${per}${limit.within ? ` within ${time(limit.within)}` : ''}`, [])
      : []),
  ];
}

export const describeTerms = (rule: RuleConfig): WireClause[] => [
  ...clause('Masks', rule.redact),
  ...clause(
    'Also masks what fits',
    rule.redactMatches?.map(({ source }) => source),
  ),
  ...flag('No grant can answer it', rule.eachTime),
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
