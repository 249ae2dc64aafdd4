/** What the gate needs counted: the calls that match a rule with a limit, and those that a rule's `after` looks back at. */
import type { EarlierCalls, RuleConfig } from '../config/rules.ts';

export interface Counter extends Pick<RuleConfig, 'limit'> {
  id: string;
}

/** Rules that look back at the same calls share a count, and it survives an edit to any of them. */
export const counterIdOf = ({ tool, within, outcome }: EarlierCalls): string =>
  `after ${outcome} ${within ?? 'ever'} ${tool.join(' ')}`;

export const earlierCallsOf = ({ when, unless = [] }: RuleConfig): EarlierCalls[] =>
  [when, ...unless].flatMap(({ after = [] }) => after);

/** The earlier calls that make a rule laxer. */
export const prerequisitesOf = ({ when, unless = [], then }: RuleConfig): EarlierCalls[] =>
  (then === 'allow' ? [when] : unless).flatMap(({ after = [] }) => after);

export function countersOf(looked: EarlierCalls[]): Counter[] {
  const byId = new Map<string, Counter>();
  // Of those that share a count, the one that needs the most calls comes last, and stays.
  for (const earlier of looked.toSorted((a, b) => a.calls - b.calls)) {
    const id = counterIdOf(earlier);
    byId.set(id, { id, limit: { calls: earlier.calls, per: 'session', within: earlier.within } });
  }
  return [...byId.values()];
}
