/** "Make this a rule…": an admin turns a pattern of the call into an allow rule, which is kept in the database. */

import { ruleSchema } from '../../config/rules.ts';
import type { Receipt } from '../../contracts/channel/adapter.ts';
import type { Detail } from '../../contracts/channel/card.ts';
import { isAskedByLevel } from '../../gate/grants.ts';
import { allowRuleOf } from '../../gate/patterns.ts';
import { parseDuration } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { spellOut } from '../../lib/markers.ts';
import { clip, plural } from '../../lib/text.ts';
import type { Tx } from '../../store/store.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { applyChange, MAX_STORED_RULES } from '../policy/changes.ts';
import { loadPastCalls, type PastCall, wouldHaveAllowed } from '../policy/past-calls.ts';
import { allow, type OpenApproval, requireSoleApprover, type Voter } from './open.ts';
import { chosenIndex, offersOf, patternField, type SimilarDependencies } from './similar.ts';
import type { Approval } from './types.ts';

export interface RuleDependencies extends SimilarDependencies {
  overrides: Overrides;
}

const LIFETIMES = [
  { value: 'never', label: 'Never' },
  { value: '30d', label: 'In 30 days' },
  { value: '90d', label: 'In 90 days' },
];
const MAX_EXAMPLES = 3;
const MAX_EXAMPLE = 70;

function placesOf({ requester, request: { origin, place, agent } }: Approval) {
  const { room, platform } = origin;
  const here = room.isDirect
    ? { label: `When ${clip(origin.sender.name ?? requester, 50)} asks`, when: { sender: [requester] } }
    : { label: `In ${clip(place?.name ?? 'this channel', 60)}`, when: { channel: [`${platform}:${room.id}`] } };
  return [
    { value: 'here', ...here },
    { value: 'everywhere', label: `Wherever agent ${clip(agent, 50)} works`, when: {} },
  ];
}

/** Those that were denied come first, since they are the reason to choose a narrower rule. */
function describePast(matches: PastCall[], isHere: (call: PastCall) => boolean): string {
  if (matches.length === 0) return 'It would have allowed no earlier call.';
  const denied = matches.filter((call) => call.wasDenied);
  const lines = [...denied, ...matches].map(({ wasDenied, gist }) => `${wasDenied ? 'DENIED: ' : ''}${gist}`);
  const distinct = [...new Set(lines)];
  const counts = [`${matches.filter(isHere).length} of them here`, `${denied.length} denied`].join(', ');
  return [
    `It would have allowed ${plural(matches.length, 'earlier call')} (${counts}):`,
    ...distinct.slice(0, MAX_EXAMPLES).map((line) => clip(spellOut(line, 'line'), MAX_EXAMPLE)),
    ...(distinct.length > MAX_EXAMPLES ? [`and ${plural(distinct.length - MAX_EXAMPLES, 'other')}`] : []),
  ].join('\n');
}

export async function makeRule(
  tx: Tx,
  deps: RuleDependencies,
  open: OpenApproval,
  voter: Voter,
  values: Record<string, string> | undefined,
): Promise<Receipt> {
  const { approvals, overrides, masker } = deps;
  const { approval, evaluation } = open;
  const offers = offersOf(open, masker).filter(({ question }) => isAskedByLevel(question));
  const patterns = offers.flatMap(({ pattern }) => pattern ?? []);
  if (evaluation instanceof UserError || patterns.length === 0)
    throw new UserError('No allow rule would spare this call its card. Use another button.');
  if (!evaluation.requestContext.roster.isAdmin(voter.person))
    throw new UserError('Only an admin can make a rule. "Allow similar…" allows such calls for a while.');
  await requireSoleApprover(tx, deps, approval, voter.person);

  const { agent, origin } = approval.request;
  const places = placesOf(approval);
  const { field: pattern } = patternField(offers.map((offer) => [offer]));
  const options = places.map(({ value, label }) => ({ value, label }));
  const place = { name: 'place', label: 'Where', value: 'here', optional: false, options };
  const expires = { name: 'expires', label: 'It expires', value: 'never', optional: false, options: LIFETIMES };
  if (!values) {
    const past = await loadPastCalls(tx.db, deps.evaluator.tools(approval.requester), evaluation, approval.call);
    const isHere = (call: PastCall) =>
      origin.room.isDirect ? call.requester === approval.requester : call.channel === origin.room.id;
    const details = patterns.map((when, index): Detail => {
      const rule = spellOut(JSON.stringify(allowRuleOf({ ...when, agent: [agent] })), 'line');
      const matches = past.filter((call) => wouldHaveAllowed(when, call));
      return { label: `Pattern ${index + 1}`, text: `${rule}\n\n${describePast(matches, isHere)}` };
    });
    return {
      form: { title: 'Make this a rule', submit: 'Save and allow', details, fields: [pattern, place, expires] },
    };
  }

  const chosen = chosenIndex(pattern, values);
  const [offer, where] = [offers[chosen], places[chosenIndex(place, values)]];
  const lifetime = parseDuration(LIFETIMES[chosenIndex(expires, values)]?.value ?? '');
  if (!offer?.pattern || !where) throw new Error('a choice was accepted that the form does not have');
  const made = Object.entries(overrides.all('rule'));
  const isFull = made.length >= MAX_STORED_RULES;
  const spare = isFull && made.find(([, { rule }]) => (ruleSchema.parse(rule).expires ?? Infinity) <= tx.db.now());
  if (isFull && !spare)
    throw new UserError(`${MAX_STORED_RULES} rules are stored already. Remove some on the console's Policy page.`);
  const until = lifetime ? tx.db.now() + lifetime : undefined;
  const id = `card-${randomId(4)}`;
  const rule = {
    ...allowRuleOf({ ...offer.pattern, agent: [agent], ...where.when }),
    ...(until && { expires: isoTime(until) }),
  };
  await allow(tx, deps, open, voter, 'similar');
  // An expired rule stays in the list until its place is needed.
  if (spare) await applyChange(tx, deps, { kind: 'rule', id: spare[0], before: spare[1], after: null }, voter.person);
  const after = { rule, author: voter.person, covers: `${offer.covers}. ${where.label}`, approval: approval.id };
  await applyChange(tx, deps, { kind: 'rule', id, before: null, after }, voter.person);
  await approvals.noteGiven(tx, approval.id, { id, kind: 'rule', covers: offer.covers, scope: where.label, until });
  return {};
}
