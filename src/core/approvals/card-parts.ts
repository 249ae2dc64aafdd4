/** What the card of one call and the card of several have in common. */

import type { Button, Card, Field, Inline } from '../../contracts/channel/card.ts';
import type { ApproverSet } from '../../gate/approver-set.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { ApprovalStatus, Given } from '../../store/shapes/approval.ts';
import type { CallStatus } from '../../store/shapes/run.ts';
import { automationOf } from '../runs/types.ts';
import { describeProvenance } from './provenance.ts';
import type { Approval, Vote } from './types.ts';

export interface CardState {
  approval: Approval;
  votes: Vote[];
  callStatus: CallStatus | 'suspended';
  approverSet: ApproverSet;
  /** Of a request that was ended by an edit: the call as it is now. */
  edited?: { editors: { person: string; name?: string }[]; gist: string; link?: string };
}

const MAX_PEOPLE_LISTED = 12;
const MAX_GIST = 90;

export const HEADINGS: Record<ApprovalStatus, [string, Card['tone']]> = {
  pending: ['Approval needed', 'waiting'],
  approved: ['Allowed', 'good'],
  denied: ['Denied', 'bad'],
  expired: ['Expired', 'neutral'],
  cancelled: ['Cancelled', 'neutral'],
  undeliverable: ['Not delivered', 'neutral'],
  superseded: ['Replaced by a new request', 'neutral'],
};

const PROGRESS: Partial<Record<CardState['callStatus'], string>> = {
  pending: 'About to be checked',
  waiting: 'Waiting for approval',
  approved: 'About to run',
  executing: 'Running',
  delegated: 'Running',
  returned: 'Running',
  suspended: 'Waiting for a sign-in or an answer',
  succeeded: 'Ran successfully',
  failed: 'Ran, and failed',
  stopped: 'Ran, and was stopped on request',
  interrupted: 'Interrupted, outcome unknown',
  refused: 'Not run: it was refused when it was checked again',
  denied: 'Not run: it was denied',
  expired: 'Not run: nobody answered in time',
  cancelled: 'Not run: the run was stopped',
};

export const gistOf = ({ request }: Approval): string =>
  clip(oneLine(request.details[0]?.text.slice(0, 1000) ?? '') || request.tool, MAX_GIST);

export const buttonFor =
  (target: string) =>
  (label: string, action: Button['action'], style?: Button['style']): Button => ({ label, action, target, style });

export function listPeople(people: { person: string; name?: string }[]): Inline[] {
  const distinct = [...new Map(people.map((one) => [one.person, one])).values()];
  const listed = distinct
    .slice(0, MAX_PEOPLE_LISTED)
    .flatMap(({ person, name }) => [', ', { person, name: name || undefined }]);
  const more = distinct.length - MAX_PEOPLE_LISTED;
  return [...listed.slice(1), ...(more > 0 ? [` and ${more} more`] : [])];
}

export const awaitedOn = ({ approval, approverSet, votes }: CardState): string[] =>
  approval.status === 'pending' ? approverSet.awaited(votes.map(({ person }) => person)) : [];

export const hasVoted = (
  { approverSet, votes }: Pick<CardState, 'approverSet' | 'votes'>,
  viewer: string | undefined,
): boolean => viewer !== undefined && votes.some(({ person }) => approverSet.isSameHuman(person, viewer));

/** Who asked for what, and where. */
export function requestFields({ requester, request }: Approval, reasons: string[]): Field[] {
  const { origin, place, asked, purpose, editors, agent, directory, actsAs } = request;
  const where = place ? [origin.schedule ? `, by schedule ${origin.schedule}` : '', `, in ${place.name}`].join('') : '';
  const restored = origin.restoredFrom;
  const fields: (Field | false | undefined | '')[] = [
    {
      label: 'Asked by',
      value: [
        automationOf(origin)?.replace(':', ' ') ?? { person: requester, name: origin.sender.name },
        ...(where ? [where] : []),
      ],
      link: place?.link,
    },
    actsAs && { label: 'Runs', value: [actsAs] },
    asked && { label: 'Request', value: [asked] },
    purpose && { label: "Purpose, in the model's words", value: [purpose] },
    editors && { label: 'Edited by', value: listPeople(editors) },
    restored !== undefined && {
      label: 'Restored',
      value: ['from a backup of ', { time: restored }, '. It may have run since then, so check first'],
    },
    { label: 'Why it asks', value: [[...new Set(reasons.map(oneLine))].join('; ')] },
    { label: 'Agent', value: [`${agent}, in ${directory}`], minor: true },
  ];
  return fields.filter((field): field is Field => Boolean(field));
}

export function whoMayAnswer({ approval, votes, approverSet }: CardState): Field[] {
  const { requirements } = approval.request.terms;
  const voted = votes.map((vote) => vote.person);
  return requirements.map((requirement) => {
    const { quorum } = requirement;
    const needsSeveral = quorum > 1 || requirements.length > 1;
    const tally = needsSeveral ? [` (${approverSet.count(requirement, voted)} of ${quorum} so far)`] : [];
    const people = listPeople(approverSet.votersFor(requirement).map((person) => ({ person })));
    return { label: 'Who may answer', value: [...people, ...tally], minor: !needsSeveral };
  });
}

export function provenanceFields(votes: Vote[]): Field[] {
  const notes = [...new Map(votes.map((vote) => [vote.person, vote])).values()].flatMap(
    ({ person, name, via }): Inline[] =>
      via ? ['; ', { person, name: name || undefined }, ...describeProvenance(fromJson(via))] : [],
  );
  return notes.length > 0 ? [{ label: 'Behind the votes', value: notes.slice(1) }] : [];
}

const GIVEN_LABELS = { thread: 'Allowed for this thread', grant: 'Also allowed', rule: 'Made a rule' };

export function givenField({ id, kind, covers, scope, until, revoked }: Given): Field {
  const end: Inline[] = revoked
    ? [`. ${kind === 'rule' ? 'Removed' : 'Revoked'} by `, { person: revoked.by }, ', ', { time: revoked.at }]
    : until
      ? [', until ', { time: until }]
      : [];
  return { label: GIVEN_LABELS[kind], value: [`${covers} (${id}). ${scope}`, ...end] };
}

/** For a collapsed card, which should still show that it left more behind than one call. */
export function givenInShort(given: Given[]): Inline[] {
  const [first] = given;
  if (!first) return [];
  const noun = first.kind === 'rule' ? 'rule' : 'grant';
  const revoked = given.flatMap((one) => one.revoked ?? []);
  if (revoked.length === 0) return [` · made ${given.length > 1 ? `${given.length} ${noun}s` : `a ${noun}`}`];
  const which = given.length > 1 ? `${revoked.length} of ${given.length} ${noun}s` : `its ${noun} was`;
  return [` · ${which} revoked by `, ...listPeople(revoked.map(({ by }) => ({ person: by })))];
}

/** Who settled it, if a person did. */
export function decidedBy({ approval, votes, edited }: CardState): Field | undefined {
  const denials = votes.filter((vote) => vote.choice === 'deny');
  if (approval.status === 'denied') return { label: 'Denied by', value: listPeople(denials) };
  if (approval.status === 'approved') return { label: 'Allowed by', value: listPeople(votes) };
  return edited && { label: 'Edited by', value: listPeople(edited.editors.slice(-1)) };
}

/** Undefined where it was denied, which says it all. */
export function outcomeOf({ approval: { status, request }, callStatus, edited }: CardState): string | undefined {
  const progress = callStatus === 'succeeded' && request.elsewhere ? 'The caller may run it' : PROGRESS[callStatus];
  if (status === 'approved' || edited) return progress;
  if (status === 'denied' || status === 'pending') return undefined;
  if (status === 'superseded' && request.origin.restoredFrom !== undefined) return 'A new card asks again';
  const why = {
    expired: 'nobody answered in time',
    cancelled: callStatus === 'succeeded' ? 'another card has settled the matter' : 'the run was stopped',
    undeliverable: 'the card could not be shown',
    superseded: 'it was edited, or its file or the policy changed',
  }[status];
  return `Not run: ${why}`;
}

/** Who decided and how it ended, in a line. */
export function verdictOf(state: CardState): Inline[] {
  const [by, outcome] = [decidedBy(state), outcomeOf(state)];
  const decided = by ? [`${by.label} `, ...by.value] : [];
  return [...decided, ...(outcome ? [`${by ? ' · ' : ''}${outcome}`] : [])];
}
