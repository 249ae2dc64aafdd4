/** A rule file of PolicyShield, as rules of ours. What has no counterpart is refused by name. */
import { basename, dirname } from 'node:path';
import type { Problem } from '../../../config/conform.ts';
import { forRuleFile } from '../../../config/rule-input.ts';
import { allowsByText, type PlainConditions, type RuleConfig } from '../../../config/rules.ts';
import type { KeyPath, Source } from '../../../config/source.ts';
import { rejectProblems, validate } from '../../../config/validate.ts';
import type { Rule } from '../../../gate/rules.ts';
import { matchesAny, matchesGlob } from '../../../lib/glob.ts';
import { oneLine } from '../../../lib/text.ts';
import { conditionsOf, PERSONAL_DATA, toolsOf } from './conditions.ts';
import { withOurNames } from './names.ts';
import { SEVERITIES, type ShieldFile, type ShieldRule, shieldFileSchema } from './schema.ts';
import { spellOut } from './shorthand.ts';

/** With the place in its file that it comes from. */
export type PlacedRule = RuleConfig & Pick<Rule, 'warnings' | 'isDecoy' | 'isFallback'> & { path: KeyPath };

interface Entry {
  written: ShieldRule;
  path: KeyPath;
  then: RuleConfig['then'];
  alternatives: PlainConditions[];
}

const STRICTNESS = ['allow', 'redact', 'approve', 'block'];

const isLaxer = (a: RuleConfig['then'], b: RuleConfig['then']) => STRICTNESS.indexOf(a) < STRICTNESS.indexOf(b);

const asId = (text: string): string => text.replace(/[^\w.-]+/g, '-').replace(/^[^A-Za-z\d]+/, '') || 'rule';

const mayOverlap = ({ tool: a = [] }: PlainConditions, { tool: b = [] }: PlainConditions): boolean =>
  a.some((one) =>
    b.some((other) => (one.includes('*') && other.includes('*')) || matchesGlob(one, other) || matchesGlob(other, one)),
  );

/** Why an allow rule spares no card here, where one of ours with these conditions would. */
function whyStillAsks(when: PlainConditions): string | undefined {
  if (allowsByText(when))
    return 'it tests a command as text, and would hold for whatever is appended. An allow rule with when.command can';
  if (when.tool?.includes('*') && Object.keys(when).length === 1)
    return 'it names every call. Level "autonomous" does that';
  // There such a rule is written to log commands, and the agent's own approvals still stand.
  if (matchesAny(when.tool ?? [], 'bash') && Object.keys(when.args ?? {}).every((name) => name === '*'))
    return 'it would let any command run. An allow rule with when.command can list some';
  return undefined;
}

function translateRule({ written, path, then, alternatives }: Entry, all: Entry[], file: ShieldFile): PlacedRule[] {
  // There the lowest priority wins, and here the strictest rule. Masking applies alongside, so it is no exception.
  const exceptions = all
    .filter((other) => other.written.priority < written.priority && isLaxer(other.then, then))
    .flatMap((other) => (other.then === 'redact' ? [] : other.alternatives));
  const strategy = then === 'approve' ? written.approval_strategy : undefined;
  const eachTime = strategy === 'once' || strategy === 'per_call';
  return alternatives.map((when, index) => {
    const unless = exceptions.filter((exception) => mayOverlap(exception, when));
    const obstacle = then === 'allow' ? whyStillAsks(when) : undefined;
    const warnings = [
      obstacle && `spares no card here, and only records that it matched: ${obstacle}.`,
      strategy &&
        !eachTime &&
        `has approval_strategy ${strategy}. Here an approval covers later calls only if the approver says so on the card.`,
    ];
    return {
      path,
      id: `${asId(written.id)}${index > 0 ? '.built-in' : ''}`,
      when,
      then,
      reason: oneLine(written.message ?? written.description ?? '') || undefined,
      ...(unless.length > 0 && { unless }),
      ...(then === 'redact' && maskingOf(file)),
      ...(eachTime && { eachTime }),
      ...(obstacle && { shadow: true }),
      warnings: warnings.filter((warning) => typeof warning === 'string'),
    };
  });
}

const maskingOf = ({ pii_patterns }: ShieldFile): Pick<RuleConfig, 'redact' | 'redactMatches'> => ({
  redact: PERSONAL_DATA,
  ...(pii_patterns.length > 0 && { redactMatches: pii_patterns.map(({ pattern }) => pattern) }),
});

/** What the file says beside its `rules`. */
function* sectionRules(file: ShieldFile, name: string, entries: Entry[], problems: Problem[]): Iterable<PlacedRule> {
  for (const [index, limit] of file.rate_limits.entries()) {
    const path = ['rate_limits', index];
    const within = Math.ceil((limit.window_seconds ?? limit.window ?? 60) * 1000) || undefined;
    yield {
      ...{ path, id: `${name}.rate-limit-${index + 1}`, then: 'block', reason: limit.message },
      when: { tool: toolsOf(limit.tool, true, [...path, 'tool'], problems) },
      limit: { calls: limit.max_calls, per: limit.per_session ? 'session' : 'all', within },
    };
  }
  for (const [index, decoy] of file.honeypots.entries()) {
    const tool = decoy.name ?? decoy.tool ?? '';
    const reason = decoy.alert ?? 'it is a honeypot';
    const id = `${name}.honeypot-${asId(tool)}`;
    yield { path: ['honeypots', index], id, when: { tool: [tool] }, then: 'block', reason, isDecoy: true };
  }
  if (file.taint_chain?.enabled && file.taint_chain.outgoing_tools.length > 0) {
    const message = 'is not supported beside taint_chain: only the built-in kinds of data taint a conversation.';
    if (file.pii_patterns.length > 0) problems.push({ path: ['pii_patterns'], message });
    yield {
      ...{ path: ['taint_chain'], id: `${name}.taint`, then: 'block' },
      when: { tool: withOurNames(file.taint_chain.outgoing_tools), tainted: PERSONAL_DATA },
      reason: 'this conversation has read personal data',
    };
  }
  const then = file.default_verdict;
  if (then === 'allow') return;
  const unless = entries.flatMap((entry) =>
    isLaxer(then, entry.then) || entry.then === then ? [] : entry.alternatives,
  );
  yield {
    ...{ path: ['default_verdict'], id: `${name}.default`, when: { tool: ['*'] }, then, isFallback: true },
    reason: 'no other rule of its file names this call',
    ...(unless.length > 0 && { unless }),
    ...(then === 'redact' && maskingOf(file)),
  };
}

/** Throws a `UserError` that names each mistake, and each key that can't be honoured. */
export function translateShieldFile(source: Source, data: Record<string, unknown>): PlacedRule[] {
  const found: Problem[] = [];
  // PolicyShield reads no variables, so "$HOME" is text.
  const spelled = { ...source, data: forRuleFile(spellOut(data, found)) };
  const context = { env: {}, baseDir: dirname(source.name), secrets: new Set<string>(), problems: found };
  const file = validate(shieldFileSchema, spelled, context);

  const problems: Problem[] = [];
  const entries = file.rules
    .flatMap((written, index): Entry[] => {
      const [path, then] = [['rules', index], written.then ?? written.verdict];
      if (!written.enabled) return [];
      if (!then)
        problems.push({ path: [...path, 'then'], message: 'is missing. Write allow, block, approve or redact.' });
      return then
        ? [{ written, path, then, alternatives: conditionsOf(written, then !== 'allow', path, problems) }]
        : [];
    })
    // Of the rules that give the same verdict, the first is named as its reason.
    .sort(
      ({ written: a }, { written: b }) =>
        a.priority - b.priority || SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity),
    );
  const name = asId(file.shield_name ?? basename(source.name).replace(/\.\w+$/, ''));
  const rules = [
    ...entries.flatMap((entry) => translateRule(entry, entries, file)),
    ...sectionRules(file, name, entries, problems),
  ];
  rejectProblems(source, problems, []);
  return rules;
}
