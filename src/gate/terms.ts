import type { ApprovalsConfig, OwnTerms } from '../config/approvals.ts';
import type { Requirement, Terms, Verdict } from './types.ts';

const soonest = (times: (number | undefined)[]): number | undefined => {
  const set = times.filter((time) => time !== undefined);
  return set.length > 0 ? Math.min(...set) : undefined;
};

/** When several rules ask, each must be satisfied, the shortest times hold, and the card goes everywhere they say. */
export function combineTerms(defaults: ApprovalsConfig, rules: OwnTerms[]): Terms {
  const all = (rules.length > 0 ? rules : [{}]).map((own) => ({
    ...defaults,
    ...own,
    exclusive: 'approvers' in own || undefined,
  }));
  const requirements = new Map<string, Requirement>();
  for (const { approvers, escalateTo, quorum, allowSelf, exclusive } of all) {
    const requirement = { approvers, escalateTo, quorum, allowSelf, exclusive };
    requirements.set(JSON.stringify(requirement), requirement);
  }
  return {
    requirements: [...requirements.values()],
    timeout: Math.min(...all.map(({ timeout }) => timeout)),
    route: [...new Set(all.flatMap(({ route }) => route))],
    remindAfter: soonest(all.map(({ remindAfter }) => remindAfter)),
    // The latest, so that one rule's haste never lets another's further approvers in early.
    escalateAfter: Math.max(...all.map(({ escalateAfter = 0 }) => escalateAfter)) || undefined,
  };
}

export const quorumsOf = (decision: Verdict): number[] | undefined =>
  decision.verdict === 'ask' ? decision.terms.requirements.map(({ quorum }) => quorum) : undefined;
