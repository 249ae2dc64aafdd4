/** The gate. Pure: no I/O and no clock. */

import { formatDuration } from '../lib/duration.ts';
import { matchesAny } from '../lib/glob.ts';
import { mapStrings } from '../lib/json.ts';
import { DATA_KINDS, placeholder, redact } from '../lib/secrets/detect.ts';
import { plural } from '../lib/text.ts';
import { approvalGateOf, findRefusal, isDangerous, lowestLevel } from './access.ts';
import { findAllowance } from './allowance.ts';
import { findGrants, questionOf } from './grants.ts';
import type { Policy } from './policy.ts';
import type { Hit, Rule } from './rules.ts';
import { Subject } from './subject.ts';
import { combineTerms } from './terms.ts';
import type { Decision, GateCall, GateContext, ToolTraits, Verdict, VerdictReason } from './types.ts';

interface CallReading {
  subject: Subject;
  hits: Hit[];
}

const MAX_REASONS = 3;

export const PAUSED = 'an admin has paused all changes. An admin can /resume them';

export function decide(call: GateCall, context: GateContext, policy: Policy): Decision {
  const { tool } = call;
  const refusal = findRefusal(tool, context.scopes) ?? checkPause(tool, context);
  if (refusal) return { ...refusal, args: call.args, redactedBy: [], counts: [] };

  const read = (args: GateCall['args']): CallReading => {
    const subject = new Subject(tool, args, context.principal, call.place, context);
    return { subject, hits: policy.rules.hits(subject) };
  };
  const readings = (call.readings ?? [call.args]).map(read);
  const { args, redactedBy } = redacted(call.args, matchRules(readings));
  if (redactedBy.length > 0) readings.push(read(args));

  const matched = matchRules(readings);
  const counts = matched.filter(({ limit }) => limit).map(({ id }) => id);
  const applies = ({ id, limit }: Rule) => !limit || (context.usage.get(id) ?? 0) >= limit.calls;
  const only = (wanted: (rule: Rule) => boolean) =>
    readings.map(({ subject, hits }) => ({ subject, hits: hits.filter(({ rule }) => wanted(rule)) }));
  const decision: Decision = {
    ...findVerdict(
      call,
      context,
      policy,
      only((rule) => applies(rule) && !rule.shadow),
    ),
    args,
    redactedBy,
    counts,
  };

  const shadows = matched.filter((rule) => applies(rule) && rule.shadow).map(({ id }) => id);
  if (shadows.length === 0) return decision;
  const { verdict, by, reason } = findVerdict(call, context, policy, only(applies));
  return { ...decision, shadow: { verdict, by, reason, rules: shadows } };
}

const matchRules = (readings: CallReading[]): Rule[] => [
  ...new Set(readings.flatMap(({ hits }) => hits.map(({ rule }) => rule))),
];

function checkPause(tool: ToolTraits, { paused }: GateContext): Verdict | undefined {
  if (!paused || tool.effect === 'read') return undefined;
  return { verdict: 'refuse', by: 'pause', reason: PAUSED };
}

function redacted(given: GateCall['args'], matched: Rule[]): Pick<Decision, 'args' | 'redactedBy'> {
  let args = given;
  const redactedBy: string[] = [];
  for (const rule of matched) {
    if (rule.then !== 'redact' || rule.shadow) continue;
    const before = JSON.stringify(args);
    const hide = (text: string) =>
      (rule.redactMatches ?? []).reduce(
        (rest, pattern) => pattern.replace(rest, (found) => placeholder(found.length)),
        redact(text, rule.redact ?? DATA_KINDS),
      );
    args = mapStrings(args, hide) as GateCall['args'];
    if (JSON.stringify(args) !== before) redactedBy.push(rule.id);
  }
  return { args, redactedBy };
}

/** Steps 2 to 5. */
function findVerdict(
  { tool, grantScope, reach }: GateCall,
  context: GateContext,
  policy: Policy,
  readings: CallReading[],
): Verdict {
  const hits = readings
    .flatMap((reading) => reading.hits)
    .filter(({ rule }) => rule.then === 'block' || rule.then === 'approve');
  const blocker = hits.find(({ rule, match }) => rule.then === 'block' && match === 'yes');
  if (blocker) return { verdict: 'refuse', ...reasonOf(blocker) };
  // Padding must not turn a block into a question, on a card that nobody could read.
  const excess = hits.some(({ rule }) => rule.when.command) && readings[0]?.subject.shell.excess;
  if (excess)
    return { verdict: 'refuse', by: 'input', reason: `the shell rules can't be checked. ${excess.slice(0, -1)}` };
  const unruled = context.needsRule?.find(({ argument }) => !readings.every((one) => hasRuleOn(one, argument)));
  if (unruled) return { verdict: 'refuse', by: 'tool', reason: unruled.reason };
  const taint = checkTaint(tool, context, policy);
  if (taint && policy.taint?.then === 'block') return { verdict: 'refuse', ...taint };

  const certainFirst = hits.toSorted((a, b) => Number(a.match === 'maybe') - Number(b.match === 'maybe'));
  const questions = certainFirst.map((hit) => reasonOf(hit, readings[0]?.subject));
  const gate = approvalGateOf(tool, context.scopes);
  if (gate && tool.effect !== 'read')
    questions.push({ by: 'approvalGate', reason: `connection ${tool.connection} has approvalGate on` });
  if (taint) questions.push(taint);
  if (tool.asks) questions.push({ by: 'tool', reason: tool.asks.reason });
  if (context.mayRepeat) questions.push({ by: 'restore', reason: 'it was restored from a backup' });
  if (questions.length === 0) {
    const byLevel = judgeByLevel(tool, context, gate, readings);
    if (byLevel.allowed) return { verdict: 'allow', by: byLevel.by, reason: byLevel.reason };
    questions.push(byLevel);
  }

  const terms = combineTerms(
    policy.approvals,
    tool.asks ? [tool.asks.terms, ...(hits.length > 0 ? askers(hits) : [])] : askers(hits),
  );
  // A grant answers the questions that it was given for, and no new one. It can't vouch for what is not known.
  const grantable =
    !tool.asks &&
    !context.mayRepeat &&
    !context.isUnique &&
    terms.requirements.every(({ quorum }) => quorum === 1) &&
    hits.every(({ match, rule }) => match === 'yes' && !asksEachTime(rule));
  const asked = questionOf(
    questions.map(({ by }) => by),
    terms,
  );
  const grantKey = grantable ? `${grantScope} ${asked.askedBy}` : undefined;
  if (grantKey && context.grants.has(grantKey) && !context.unreviewed)
    return { verdict: 'allow', by: 'grant', reason: 'it was allowed for this thread', grants: [grantKey] };
  // What a conversation has read could leave by any call that fits a pattern.
  const question = grantable && !taint ? asked : undefined;
  if (question && context.standingGrants?.length && !context.unreviewed) {
    const withRules = readings.map((reading) => ({ subject: reading.subject, allowRules: allowRulesOf(reading) }));
    const used = findGrants(context.standingGrants, {
      readings: withRules,
      grantScope,
      reach: reach?.(),
      question,
      terms,
      editors: context.editors,
    });
    const reason = used.map(({ id, grantedBy }) => `grant ${id} of ${grantedBy} allows it`).join('; ');
    if (used.length > 0) return { verdict: 'allow', by: 'grant', reason, grants: used.map(({ id }) => id) };
  }
  const reasons = [...new Set(questions.map(({ reason }) => reason))].slice(0, MAX_REASONS);
  return { verdict: 'ask', by: questions[0]?.by ?? 'level', reason: reasons.join('; '), terms, grantKey, question };
}

/** What the conversation has done since would not be covered by an earlier answer. */
const asksEachTime = ({ eachTime, limit, when }: Rule): boolean =>
  Boolean(eachTime || limit || when.after || when.tainted);

const testsArgument = ({ when }: Rule, argument: string | undefined): boolean =>
  Object.keys(when.args ?? {}).some((path) => path.split('.')[0] === argument);

const hasRuleOn = ({ hits }: CallReading, argument: string): boolean =>
  hits.some(
    ({ rule, match }) =>
      match === 'yes' &&
      (rule.then === 'allow' || rule.then === 'approve') &&
      !rule.limit &&
      testsArgument(rule, argument),
  );

/** A rule that only may apply adds its terms to the default ones. It does not replace them with laxer ones. */
function askers(hits: Hit[]) {
  const approving = hits.filter(({ rule }) => rule.then === 'approve').map(({ rule }) => rule);
  const certain = hits.some(({ rule, match }) => rule.then === 'approve' && match === 'yes');
  return certain && hits.every(({ rule }) => rule.then === 'approve') ? approving : [{}, ...approving];
}

function reasonOf({ rule, match }: Hit, subject?: Subject): VerdictReason {
  const by = `rule:${rule.id}`;
  if (match === 'maybe') {
    const doubt = rule.when.command && subject?.shell.doubt;
    return {
      by,
      reason: doubt
        ? `the shell rules can't be checked: ${doubt}`
        : `rule ${rule.id} may apply: a part of the call is not known in advance`,
    };
  }
  const { limit } = rule;
  const window = limit?.within ? ` in ${formatDuration(limit.within)}` : '';
  const reached =
    limit &&
    `the limit of ${plural(limit.calls, 'call')}${window}${limit.per === 'all' ? '' : ` for this ${limit.per}`} is reached`;
  const why = rule.reason ?? reached;
  return {
    by,
    reason: `rule ${rule.id} ${rule.then === 'block' ? 'blocks it' : 'asks for approval'}${why ? `: ${why.replace(/\.$/, '')}` : ''}`,
  };
}

function checkTaint(tool: ToolTraits, context: GateContext, { taint }: Policy): VerdictReason | undefined {
  const kinds = context.taint.filter((kind) => taint?.kinds.includes(kind));
  if (kinds.length === 0 || !(taint?.tools ? matchesAny(taint.tools, tool.name) : tool.outgoing)) return undefined;
  return {
    by: 'taint',
    reason: `this conversation has read sensitive data (${kinds.join(', ')}), which ${tool.name} could send out`,
  };
}

/** The question of step 2, and the allow rules that can lift it. */
function judgeByLevel(
  tool: ToolTraits,
  { scopes, vouched, startedUnasked, confined, unreviewed, exception }: GateContext,
  gate: boolean | undefined,
  readings: CallReading[],
): VerdictReason & { allowed: boolean } {
  if (!isDangerous(tool, scopes)) return { allowed: true, by: 'level', reason: `${tool.name} is not dangerous` };
  if (confined) return { allowed: true, by: 'checkout', reason: "it stays inside this thread's checkout" };
  const above = lowestLevel(
    tool,
    scopes.filter(({ isAgent }) => !isAgent),
  );
  const isLeftToAgent = above.level === 'autonomous';
  // The card names the limit that no change to the agent would lift.
  const { level, scope } = isLeftToAgent ? lowestLevel(tool, scopes) : above;
  if (gate === false && isLeftToAgent)
    return { allowed: true, by: 'approvalGate', reason: `connection ${tool.connection} has approvalGate off` };
  if (level === 'autonomous') return { allowed: true, by: 'level', reason: `${scope} has level "autonomous"` };
  if (vouched && (isLeftToAgent || !startedUnasked))
    return { allowed: true, by: 'workflow', reason: 'it is a step of a workflow file that was allowed to start' };

  const allowances = readings.map((reading) => allowanceFor(reading, unreviewed));
  const [first] = allowances;
  if (first?.rule && allowances.every(({ rule }) => rule))
    return { allowed: true, by: `rule:${first.rule.id}`, reason: `rule ${first.rule.id} allows it` };
  const danger = tool.effect === 'execute' ? 'runs commands' : 'makes changes';
  const shortfall = allowances.find((allowance) => allowance.shortfall)?.shortfall;
  return {
    allowed: false,
    by: 'level',
    reason: `${tool.name} ${danger}, and ${scope} has level "write"${exception ? `. ${exception}` : ''}${shortfall ? `. No allow rule holds: ${shortfall}` : ''}`,
  };
}

const allowRulesOf = ({ hits }: CallReading): Rule[] =>
  hits.filter(({ rule, match }) => rule.then === 'allow' && match === 'yes').map(({ rule }) => rule);

function allowanceFor(
  reading: CallReading,
  unreviewed: GateContext['unreviewed'],
): { rule?: Rule; shortfall?: string } {
  const matching = allowRulesOf(reading);
  const rules = matching.filter((rule) => !unreviewed || testsArgument(rule, unreviewed.unlessRuleOn));
  if (rules.length === 0 && matching.length > 0) return { shortfall: 'nobody has reviewed the checkout as it is now' };
  return findAllowance(reading.subject, rules);
}
