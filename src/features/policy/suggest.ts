/** The allow rules that would have saved the most cards. */
import { Document, isMap, isSeq, visit } from 'yaml';
import { findAllowance } from '../../gate/allowance.ts';
import { ruleSetOf } from '../../gate/grants.ts';
import { allowRuleOf, type CallPattern, describePattern, patternsFor } from '../../gate/patterns.ts';
import type { Rule, RuleSet } from '../../gate/rules.ts';
import type { Subject } from '../../gate/subject.ts';
import { kindsIn, PLACEHOLDER } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { plural, revealInvisible } from '../../lib/text.ts';
import type { AnsweredCall, Answers } from './answered.ts';

const MAX_CANDIDATES = 200;
const MAX_RULES = 10;
/** One call is no pattern. */
const MIN_SAVED = 2;
/** So that a pattern one step wider wins only if it saves two more cards. */
const COST_OF_WIDTH = 1.5;

type Conditions = CallPattern & { agent: string[]; channel?: string[] };

export interface Suggestion {
  when: Conditions;
  /** The cards that it would have saved, and no suggestion before it. */
  saved: number;
}

interface Candidate {
  when: Conditions;
  /** 0 for the narrowest pattern of a call. */
  width: number;
  proposals: number;
}

const allowRulesOn = (subject: Subject, rules: RuleSet): Rule[] =>
  rules
    .hits(subject)
    .flatMap(({ rule, match }) => (rule.then === 'allow' && !rule.shadow && match === 'yes' ? rule : []));

function isAllowed(subject: Subject, sets: RuleSet[]): boolean {
  const rules = sets.flatMap((set) => allowRulesOn(subject, set));
  return findAllowance(subject, rules).rule !== undefined;
}

/** A rule file would hold it just as it is printed. There, a value that starts with `$` reads a variable. */
function isPrintable(pattern: CallPattern, masker: Masker): boolean {
  const text = JSON.stringify(pattern);
  if (text.includes('"$') || PLACEHOLDER.test(text) || kindsIn(text).includes('secret')) return false;
  return revealInvisible(masker.mask(text)) === text;
}

function findCandidates(allowed: AnsweredCall[], masker: Masker): Candidate[] {
  const candidates = new Map<string, Candidate>();
  for (const { subjects, agent } of allowed) {
    const subject = subjects.at(-1);
    for (const [width, pattern] of (subject ? patternsFor(subject.tool, subject.args) : []).entries()) {
      const when = { ...pattern, agent: [agent] };
      const candidate = candidates.get(JSON.stringify(when)) ?? { when, width, proposals: 0 };
      candidates.set(JSON.stringify(when), {
        when,
        width: Math.max(width, candidate.width),
        proposals: candidate.proposals + 1,
      });
    }
  }
  return [...candidates.values()]
    .filter(({ when }) => isPrintable(when, masker))
    .sort((a, b) => b.proposals - a.proposals)
    .slice(0, MAX_CANDIDATES);
}

/** `present` are the rules in force. Allow rules add up within a script, so each candidate is tried beside the others. */
export function suggestRules({ allowed, rejected }: Answers, present: RuleSet, masker: Masker): Suggestion[] {
  const candidates = findCandidates(allowed, masker).map(({ when, width }) => {
    const rules = ruleSetOf(when);
    return { when, width, calls: allowed.filter(({ subjects }) => subjects.every((one) => isAllowed(one, [rules]))) };
  });
  const suggestions: Suggestion[] = [];
  const inForce = [present];
  const saved = new Set<AnsweredCall>();
  const wouldAllowRejected = (rules: RuleSet) =>
    rejected.some(({ subjects }) =>
      subjects.some(
        (one) => isAllowed(one, [rules]) || (isAllowed(one, [...inForce, rules]) && !isAllowed(one, inForce)),
      ),
    );

  while (suggestions.length < MAX_RULES) {
    for (const candidate of candidates) candidate.calls = candidate.calls.filter((call) => !saved.has(call));
    const worth = ({ calls, width }: (typeof candidates)[number]) =>
      calls.length < MIN_SAVED ? Number.MIN_SAFE_INTEGER : calls.length - width * COST_OF_WIDTH;
    const best = candidates.sort((a, b) => worth(b) - worth(a)).shift();
    if (!best || best.calls.length < MIN_SAVED) break;
    const channel = [...new Set(best.calls.map((call) => call.channel))];
    const when = channel.length > 1 ? best.when : { ...best.when, channel };
    const rules = ruleSetOf(when);
    if (wouldAllowRejected(rules)) continue;
    inForce.push(rules);
    for (const call of best.calls) saved.add(call);
    suggestions.push({ when, saved: best.calls.length });
  }
  return suggestions.sort((a, b) => b.saved - a.saved);
}

function unusedId(when: Conditions, taken: Set<string>): string {
  const words =
    describePattern(when)
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  const stem = ['allow', ...words].join('-').slice(0, 50).replace(/-$/, '');
  let id = stem;
  for (let count = 2; taken.has(id); count++) id = `${stem}-${count}`;
  taken.add(id);
  return id;
}

/** A whole rule file, with the counts as comments. */
export function asRuleFile(suggestions: Suggestion[], cards: number, present: RuleSet): string {
  const taken = new Set(present.all.map(({ id }) => id));
  const document = new Document({
    rules: suggestions.map(({ when }) => ({ id: unusedId(when, taken), ...allowRuleOf(when) })),
  });
  const total = suggestions.reduce((sum, { saved }) => sum + saved, 0);
  document.commentBefore =
    total > 0
      ? ` These rules would have saved ${total} of ${plural(cards, 'card')}, and allowed no call that was denied or edited.\n Read each one before you add it to a rule file.`
      : ` Nothing to suggest from ${plural(cards, 'card')}. A rule must save at least ${MIN_SAVED} that were allowed, and allow no call that was denied or edited.`;
  const list = document.get('rules');
  for (const [index, rule] of (isSeq(list) ? list.items : []).entries()) {
    if (!isMap(rule)) continue;
    rule.commentBefore = ` Would have saved ${plural(suggestions[index]?.saved ?? 0, 'card')}.`;
    visit(rule, {
      Collection(_, node, path) {
        node.flow = isSeq(node) || path.length > 2;
      },
    });
  }
  return document.toString({ lineWidth: 0, flowCollectionPadding: false }).trimEnd();
}
