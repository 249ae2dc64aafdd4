/** The card of one call. */
import type { Button, Card, Field, Inline } from '../../contracts/channel/card.ts';
import { formatDuration } from '../../lib/duration.ts';
import { oneLine } from '../../lib/text.ts';
import {
  awaitedOn,
  buttonFor,
  type CardState,
  decidedBy,
  gistOf,
  givenField,
  givenInShort,
  HEADINGS,
  hasVoted,
  listPeople,
  outcomeOf,
  provenanceFields,
  requestFields,
  verdictOf,
  whoMayAnswer,
} from './card-parts.ts';
import type { Approval } from './types.ts';

/** `viewer` is the one person who reads this copy, where there is only one. */
export function approvalCard(state: CardState, viewer?: string): Card {
  const { approval, votes, edited } = state;
  const { status, request } = approval;
  const [heading, tone] = HEADINGS[status];
  const isOpen = status === 'pending';
  const gist = edited ? `Now: ${edited.gist}` : gistOf(approval);
  return {
    title: `${heading}: ${request.title ?? request.tool}`,
    tone,
    details: request.details,
    fields: [
      ...requestFields(approval, [request.reason]),
      ...(isOpen ? openFields(state) : settledFields(state)),
      ...provenanceFields(votes),
    ],
    buttons: isOpen ? buttonsOf(approval, hasVoted(state, viewer)) : [],
    notify: isOpen ? awaitedOn(state) : undefined,
    summary: isOpen ? undefined : [[gist], [...verdictOf(state), ...givenInShort(request.given ?? [])]],
  };
}

export function buttonsOf({ id, request }: Approval, isAllowedAlready: boolean): Button[] {
  const { grant, similar, forSchedule, makesSchedule, fixed } = request;
  const button = buttonFor(id);
  const allowing = [
    button('Allow once', 'once', 'primary'),
    // A schedule's next run comes after a grant for the thread has ended.
    ...(forSchedule ? [button(makesSchedule ? 'Allow, with its calls' : 'Allow for this schedule', 'schedule')] : []),
    ...(grant && !forSchedule ? [button('Allow for this thread', 'thread')] : []),
    ...(similar ? [button('Allow similar…', 'similar')] : []),
  ];
  return [
    ...(isAllowedAlready ? [] : allowing),
    button('Deny', 'deny', 'danger'),
    button('Deny with a reason…', 'reason', 'minor'),
    ...(fixed || isAllowedAlready ? [] : [button('Edit and allow…', 'edit', 'minor')]),
    ...(similar === 'rule' ? [button('Make this a rule…', 'rule', 'minor')] : []),
  ];
}

export function scheduleField(approvals: Approval[]): Field {
  // What a new schedule lists, and a call that is allowed as it is, stand whole among the details.
  const covered = approvals.flatMap(({ request }) =>
    (request.forSchedule ?? []).map(({ pattern, covers }) => (pattern ? covers : 'the call exactly as shown')),
  );
  const makesSchedule = approvals.some(({ request }) => request.makesSchedule);
  return {
    label: makesSchedule ? 'Allow, with its calls' : 'Allow for this schedule',
    value: [
      `covers ${makesSchedule ? 'the calls listed' : [...new Set(covered)].join('; ')}, each time it runs, for as long as it is unchanged`,
    ],
  };
}

function openFields(state: CardState): Field[] {
  const { approval, votes } = state;
  const { grant, forSchedule } = approval.request;
  const fields = whoMayAnswer(state);
  if (votes.length > 0) fields.push({ label: 'Allowed so far by', value: listPeople(votes) });
  if (forSchedule) fields.push(scheduleField([approval]));
  else if (grant) fields.push({ label: 'Allow for this thread', value: [grantTerms(grant)], minor: true });
  return [...fields, { label: 'Expires', value: [{ time: approval.expires_at }], minor: true }];
}

const grantTerms = ({ covers, timeout }: { covers: string; timeout: number }): string =>
  `covers ${oneLine(covers)}, for this person, for ${formatDuration(timeout)}`;

function settledFields(state: CardState): Field[] {
  const { approval, votes, edited } = state;
  const { status, request, settled_at } = approval;
  const when: Inline[] = [', ', { time: settled_at ?? approval.expires_at }];
  const [by, outcome] = [decidedBy(state), outcomeOf(state)];
  const given = request.given ?? [];
  // That grant starts only when the call does.
  const isForThread = status === 'approved' && votes.some(({ choice }) => choice === 'thread') && given.length === 0;
  return [
    ...(by ? [{ ...by, value: [...by.value, ...when] }] : []),
    ...votes.flatMap(({ reason }) => (reason ? { label: 'Reason', value: [oneLine(reason)] } : [])),
    ...(isForThread && request.grant ? [{ label: 'Allowed for this thread', value: [grantTerms(request.grant)] }] : []),
    ...given.map(givenField),
    ...(edited ? [{ label: 'The call is now', value: [edited.gist], link: edited.link }] : []),
    ...(outcome ? [{ label: 'Outcome', value: [outcome, ...(by ? [] : when)] }] : []),
  ];
}
