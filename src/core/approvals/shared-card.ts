/** The card of several calls that one step of a model made, and that ask on the same terms. */
import type { Button, Card, Field, Inline } from '../../contracts/channel/card.ts';
import { clip } from '../../lib/text.ts';
import { buttonsOf, scheduleField } from './card.ts';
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

export type SharedState = [CardState, ...CardState[]];

const MAX_GISTS = 140;

const isOpen = ({ approval }: CardState): boolean => approval.status === 'pending';

export function describeCalls(states: CardState[]): string {
  const tools = new Set(states.map(({ approval }) => approval.request.tool));
  return `${states.length} calls${tools.size === 1 ? ` of ${[...tools][0]}` : ''}`;
}

export function sharedCard(states: SharedState, viewer?: string): Card {
  const [{ approval: first }] = states;
  const open = states.filter(isOpen);
  const [next] = open;
  const [heading, tone] = headingOf(states);
  const given = states.flatMap(({ approval }) => approval.request.given ?? []);
  const gists = clip(states.map(({ approval }) => gistOf(approval)).join(' · '), MAX_GISTS);
  return {
    title: `${heading}: ${describeCalls(states)}`,
    tone,
    details: states.flatMap(({ approval: { request, status } }, index) =>
      request.details.map((detail, at) => {
        const settled = next && status !== 'pending' ? ` (${HEADINGS[status][0].toLowerCase()})` : '';
        const name = at === 0 ? `${request.title ?? request.tool}${settled}: ` : '';
        return { ...detail, label: `${index + 1}. ${name}${detail.label}` };
      }),
    ),
    fields: [
      ...requestFields(
        first,
        (next ? open : states).map(({ approval }) => approval.request.reason),
      ),
      ...states.flatMap(fieldsOfCall),
      ...given.map(givenField),
      ...(next ? openFields(next, open) : []),
      ...provenanceFields(states.flatMap(({ votes }) => votes)),
    ],
    buttons: next ? sharedButtons(first.id, next, open, viewer) : [],
    notify: next && [...new Set(open.flatMap(awaitedOn))],
    summary: next ? undefined : [[gists], [...sharedVerdict(states), ...givenInShort(given)]],
  };
}

function headingOf(states: SharedState): [string, Card['tone']] {
  const statuses = new Set(states.map(({ approval }) => approval.status));
  if (statuses.has('pending')) return HEADINGS.pending;
  if (statuses.size === 1) return HEADINGS[states[0].approval.status];
  return [statuses.has('approved') ? 'Partly allowed' : 'Not allowed', 'neutral'];
}

function fieldsOfCall(state: CardState, index: number): Field[] {
  const { votes, edited } = state;
  const label = `Call ${index + 1}`;
  if (isOpen(state)) return votes.length > 0 ? [{ label, value: ['Allowed so far by ', ...listPeople(votes)] }] : [];
  const notes = [...votes.flatMap(({ reason }) => reason ?? []), ...(edited ? [`now ${edited.gist}`] : [])];
  return [{ label, value: [...verdictOf(state), ...notes.map((note) => ` · ${clip(note, 200)}`)], link: edited?.link }];
}

const isForSchedule = (open: CardState[]): boolean =>
  open.every(({ approval: { request } }) => request.forSchedule && !request.makesSchedule);

function openFields(next: CardState, open: CardState[]): Field[] {
  const hasButton = open.length === 1 ? next.approval.request.forSchedule : isForSchedule(open);
  return [
    ...whoMayAnswer(next),
    ...(hasButton ? [scheduleField(open.map(({ approval }) => approval))] : []),
    { label: 'Expires', value: [{ time: next.approval.expires_at }], minor: true },
  ];
}

function sharedButtons(card: string, next: CardState, open: CardState[], viewer: string | undefined): Button[] {
  const isAllowedAlready = open.every((state) => hasVoted(state, viewer));
  // The card has no room to say what a grant for the thread would cover.
  if (open.length === 1) return buttonsOf(next.approval, isAllowedAlready).filter(({ action }) => action !== 'thread');
  const button = buttonFor(card);
  const allowing = [
    button('Allow all', 'all', 'primary'),
    button('Choose…', 'choose'),
    ...(isForSchedule(open) ? [button('Allow for this schedule', 'allSchedule')] : []),
    ...(open.some(({ approval }) => approval.request.similar) ? [button('Allow similar…', 'allSimilar')] : []),
  ];
  return [
    ...(isAllowedAlready ? [] : allowing),
    button('Deny all', 'none', 'danger'),
    button('Deny with a reason…', 'reasons', 'minor'),
    button('Decide one by one', 'split', 'minor'),
  ];
}

/** Those that ended alike are counted together. */
function sharedVerdict(states: SharedState): Inline[] {
  const groups = new Map<string, { count: number; state: CardState }>();
  for (const state of states) {
    const key = JSON.stringify([decidedBy(state), outcomeOf(state)]);
    groups.set(key, { count: (groups.get(key)?.count ?? 0) + 1, state });
  }
  return [...groups.values()]
    .flatMap(({ count, state }) => ['; ', groups.size > 1 ? `${count} × ` : '', ...verdictOf(state)])
    .slice(1)
    .filter((piece) => piece !== '');
}
