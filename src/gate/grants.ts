/** Step 5, for the grants that are given for a pattern or to a schedule. */
import { ruleSchema } from '../config/rules.ts';
import { createCache } from '../lib/cache.ts';
import { canonicalJson } from '../lib/ids.ts';
import { findAllowance } from './allowance.ts';
import { ApproverSet } from './approver-set.ts';
import { allowRuleOf, type CallPattern } from './patterns.ts';
import { type Rule, RuleSet } from './rules.ts';
import type { Subject } from './subject.ts';
import type { GateState, Question, StandingGrant, Terms } from './types.ts';

const compiled = createCache<RuleSet>({
  max: 1000,
  memoMethod: (json) =>
    new RuleSet([{ ...ruleSchema.parse(allowRuleOf(JSON.parse(json))), id: 'grant', shadow: false, source: '' }]),
});

export const ruleSetOf = (pattern: CallPattern): RuleSet => compiled.memo(JSON.stringify(pattern));

/** Whether the patterns, together with any allow rules, cover a reading of a call. */
export function isCovered(subject: Subject, patterns: CallPattern[], rules: Rule[] = []): boolean {
  const hits = patterns.flatMap((pattern) => ruleSetOf(pattern).hits(subject));
  const matching = hits.filter(({ match }) => match === 'yes').map(({ rule }) => rule);
  return matching.length > 0 && findAllowance(subject, [...matching, ...rules]).rule !== undefined;
}

export const questionOf = (askedBy: string[], { requirements }: Terms): Question => ({
  askedBy: [...new Set(askedBy)].sort(),
  requirements: canonicalJson(requirements),
});

/** An allow rule would answer it too. */
export const isAskedByLevel = ({ askedBy }: Question): boolean => askedBy.every((by) => by === 'level');

/** A grant answers the level, and otherwise only what asked when it was given, on the same terms. */
const answers = (given: Question, asked: Question): boolean =>
  isAskedByLevel(asked) ||
  (given.requirements === asked.requirements && asked.askedBy.every((by) => given.askedBy.includes(by)));

interface AskedCall {
  /** Each with the allow rules that match it. */
  readings: { subject: Subject; allowRules: Rule[] }[];
  grantScope: string;
  reach: string | undefined;
  question: Question;
  terms: Terms;
  editors: GateState['editors'];
}

/** The fewest of `grants` that together answer for the call, or none. */
export function findGrants(grants: readonly StandingGrant[], call: AskedCall): StandingGrant[] {
  const { readings, question, terms, editors } = call;
  const principal = readings[0]?.subject.principal;
  if (!principal) return [];
  const approvers = new ApproverSet({ requester: principal.person, request: { terms, editors } }, principal.roster);
  const usable = grants.filter(
    (grant) =>
      grant.scope === (grant.pattern ? call.reach : call.grantScope) &&
      answers(grant.question, question) &&
      // Asked at each use, so that a grant ends with its giver's rights, and never covers what they could not allow.
      approvers.isMetBy([grant.grantedBy]),
  );
  const exact = usable.find(({ pattern }) => !pattern);
  if (exact) return [exact];

  const suffice = (some: StandingGrant[]) => {
    const patterns = some.flatMap(({ pattern }) => pattern ?? []);
    return readings.every(({ subject, allowRules }) =>
      isCovered(subject, patterns, isAskedByLevel(question) ? allowRules : []),
    );
  };
  if (!suffice(usable)) return [];
  const single = usable.find((grant) => suffice([grant]));
  if (single) return [single];
  return usable.reduce((needed, grant) => {
    const without = needed.filter((other) => other !== grant);
    return suffice(without) ? without : needed;
  }, usable);
}
