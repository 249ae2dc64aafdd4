import type { Button, Card, Inline } from '../../contracts/channel/card.ts';
import { formatDuration } from '../../lib/duration.ts';
import { oneLine } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { ApprovalStatus } from '../../store/shapes/approval.ts';
import type { CallStatus } from '../../store/shapes/run.ts';
import type { ApproverSet } from './approver-set.ts';
import { describeProvenance } from './provenance.ts';
import type { Approval, Vote } from './types.ts';

export interface CardState {
  approval: Approval;
  votes: Vote[];
  callStatus: CallStatus;
  approverSet: ApproverSet;
}

const MAX_PEOPLE_LISTED = 12;

const HEADINGS: Record<ApprovalStatus, [string, Card['tone']]> = {
  pending: ['Approval needed', 'waiting'],
  approved: ['Allowed', 'good'],
  denied: ['Denied', 'bad'],
  expired: ['Expired', 'neutral'],
  cancelled: ['Cancelled', 'neutral'],
  undeliverable: ['Not delivered', 'neutral'],
  superseded: ['Replaced by a new request', 'neutral'],
};

const PROGRESS: Partial<Record<CallStatus, string>> = {
  approved: 'About to run',
  executing: 'Running',
  delegated: 'Running',
  returned: 'Running',
  succeeded: 'Ran successfully',
  failed: 'Ran, and failed',
  stopped: 'Ran, and was stopped on request',
  interrupted: 'Interrupted, outcome unknown',
  refused: 'Not run: it was refused when it was checked again',
  cancelled: 'Not run: the run was stopped',
};

function listPeople(people: { person: string; name?: string }[]): Inline[] {
  const listed = people
    .slice(0, MAX_PEOPLE_LISTED)
    .flatMap(({ person, name }) => [', ', { person, name: name || undefined }]);
  const more = people.length - MAX_PEOPLE_LISTED;
  return [...listed.slice(1), ...(more > 0 ? [` and ${more} more`] : [])];
}

export function approvalCard(state: CardState): Card {
  const { id, status, requester, request } = state.approval;
  const [heading, tone] = HEADINGS[status];
  const button = (label: string, action: Button['action'], style?: Button['style']) => ({
    label,
    action,
    target: id,
    style,
  });
  const buttons = [
    button('Allow once', 'once', 'primary'),
    ...(request.grant ? [button('Allow for this thread', 'thread')] : []),
    button('Deny', 'deny', 'danger'),
    button('Deny with a reason…', 'reason', 'minor'),
    ...(request.fixed ? [] : [button('Edit and allow…', 'edit', 'minor')]),
  ];
  return {
    title: `${heading}: ${request.title ?? request.tool}`,
    tone,
    details: request.details,
    fields: [
      { label: 'Asked by', value: [{ person: requester, name: request.origin.sender.name }] },
      ...(request.editors ? [{ label: 'Edited by', value: listPeople(request.editors) }] : []),
      { label: 'Agent', value: [`${request.agent}, in ${request.directory}`] },
      ...restoredFields(request.origin.restoredFrom),
      { label: 'Why it asks', value: [oneLine(request.reason)] },
      ...(status === 'pending' ? openFields(state) : settledFields(state)),
      ...provenanceFields(state.votes),
    ],
    buttons: status === 'pending' ? buttons : [],
    notify: status === 'pending' ? state.approverSet.awaited(state.votes.map(({ person }) => person)) : undefined,
  };
}

const restoredFields = (time: number | undefined): Card['fields'] =>
  time === undefined
    ? []
    : [{ label: 'Restored', value: ['from a backup of ', { time }, '. It may have run since then, so check first'] }];

export const reminderCard = ({ request, expires_at }: Approval, awaited: string[]): Card => ({
  title: `Reminder: ${request.title ?? request.tool} still needs approval`,
  tone: 'waiting',
  details: [],
  fields: [
    { label: 'Waiting for', value: listPeople(awaited.map((person) => ({ person }))) },
    { label: 'The card above expires', value: [{ time: expires_at }] },
  ],
  buttons: [],
  notify: awaited,
});

function provenanceFields(votes: Vote[]): Card['fields'] {
  const notes = votes.flatMap(({ person, name, via }): Inline[] =>
    via ? ['; ', { person, name: name || undefined }, ...describeProvenance(fromJson(via))] : [],
  );
  return notes.length > 0 ? [{ label: 'Behind the votes', value: notes.slice(1) }] : [];
}

function openFields({ approval, votes, approverSet }: CardState): Card['fields'] {
  const { terms, grant } = approval.request;
  const voted = votes.map((vote) => vote.person);
  const fields = terms.requirements.map((requirement) => {
    const { quorum } = requirement;
    const tally =
      quorum > 1 || terms.requirements.length > 1
        ? [` (${approverSet.count(requirement, voted)} of ${quorum} so far)`]
        : [];
    return {
      label: 'Who may answer',
      value: [...listPeople(approverSet.votersFor(requirement).map((person) => ({ person }))), ...tally],
    };
  });
  if (votes.length > 0) fields.push({ label: 'Allowed so far by', value: listPeople(votes) });
  if (grant) fields.push({ label: 'Allow for this thread', value: [grantTerms(grant)] });
  return [...fields, { label: 'Expires', value: [{ time: approval.expires_at }] }];
}

const grantTerms = ({ covers, timeout }: { covers: string; timeout: number }): string =>
  `covers ${oneLine(covers)}, for this person, for ${formatDuration(timeout)}`;

function settledFields({ approval, votes, callStatus }: CardState): Card['fields'] {
  const { status, request, settled_at } = approval;
  const when: Inline[] = [', ', { time: settled_at ?? approval.expires_at }];
  if (status === 'denied') {
    const denials = votes.filter((vote) => vote.choice === 'deny');
    const reasons = denials.flatMap(({ reason }) => (reason ? { label: 'Reason', value: [oneLine(reason)] } : []));
    return [{ label: 'Denied by', value: [...listPeople(denials), ...when] }, ...reasons];
  }
  if (status === 'approved') {
    const grant = votes.some((vote) => vote.choice === 'thread') ? request.grant : undefined;
    return [
      { label: 'Allowed by', value: [...listPeople(votes), ...when] },
      ...(grant ? [{ label: 'Allowed for this thread', value: [grantTerms(grant)] }] : []),
      {
        label: 'Outcome',
        value: [
          (callStatus === 'succeeded' && request.elsewhere ? 'The caller may run it' : PROGRESS[callStatus]) ??
            callStatus,
        ],
      },
    ];
  }
  if (status === 'superseded' && request.origin.restoredFrom !== undefined)
    return [{ label: 'Outcome', value: ['A new card asks again', ...when] }];
  const why = {
    expired: 'nobody answered in time',
    cancelled: callStatus === 'succeeded' ? 'another card has settled the matter' : 'the run was stopped',
    undeliverable: 'the card could not be shown',
    superseded: 'it was edited, or its file or the policy changed',
    pending: '',
  }[status];
  return [{ label: 'Outcome', value: [`Not run: ${why}`, ...when] }];
}
