import type { WireApproval } from '../../contracts/wire/api.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { ApproverSet } from '../../core/approvals/approver-set.ts';
import { type Approval, findApproval, pendingApprovals, votesOn } from '../../core/approvals/types.ts';
import type { VoteInput } from '../../core/approvals/votes.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { findUser } from '../../core/people/users.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { loadRun } from '../../core/runs/types.ts';
import type { Roster } from '../../gate/roster.ts';
import { parseJson } from '../../lib/json.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { isoTime } from './callers.ts';

const MAX_LISTED = 200;

const mayAnswer = (caller: Caller, approval: Approval, roster: Roster): boolean =>
  ['admin', 'approver'].includes(caller.role) && new ApproverSet(approval, roster).isApprover(caller.person);

export const maySee = (caller: Caller, approval: Approval, roster: Roster): boolean =>
  caller.role === 'admin' || approval.requester === caller.person || mayAnswer(caller, approval, roster);

export async function visibleApproval({ config, store }: Engine, caller: Caller, id: string): Promise<Approval> {
  const approval = await findApproval(store.db, id);
  return approval && maySee(caller, approval, await loadRoster(store.db, config.current))
    ? approval
    : fail('not_found', 'There is no such approval.');
}

/** The oldest first. */
export async function openFor({ config, store }: Engine, caller: Caller, known?: Roster): Promise<Approval[]> {
  const roster = known ?? (await loadRoster(store.db, config.current));
  return (await pendingApprovals(store.db)).filter((approval) => maySee(caller, approval, roster));
}

export async function waitingFor(engine: Engine, caller: Caller): Promise<WireApproval[]> {
  const roster = await loadRoster(engine.store.db, engine.config.current);
  const visible = await openFor(engine, caller, roster);
  return Promise.all(visible.slice(0, MAX_LISTED).map((approval) => approvalView(engine, caller, approval, roster)));
}

export async function approvalView(
  { config, store: { db }, masker }: Engine,
  caller: Caller,
  approval: Approval,
  known?: Roster,
): Promise<WireApproval> {
  const { id, status, requester, session, request } = approval;
  const roster = known ?? (await loadRoster(db, config.current));
  const { voters } = new ApproverSet(approval, roster);
  const isOpen = status === 'pending' && mayAnswer(caller, approval, roster);
  const allows = isOpen && voters.includes(caller.person);
  const decisions = {
    approve: allows,
    approve_session: allows && request.grant,
    deny: isOpen,
    edit: isOpen && !request.fixed,
  };
  return {
    id,
    status,
    tool: request.tool,
    title: request.title ?? request.tool,
    agentId: request.agent,
    requester,
    runId: (await loadRun(db, approval.run)).uid,
    sessionId: session,
    args: masker.maskJson(parseJson((await loadCall(db, approval.call)).args)),
    details: request.details,
    reason: request.reason,
    approvers: voters,
    votes: (await votesOn(db, id)).map(({ person, choice }) => ({ person, choice })),
    decisions: (['approve', 'approve_session', 'deny', 'edit'] as const).filter((decision) => decisions[decision]),
    createdAt: isoTime(approval.created_at),
    expiresAt: isoTime(approval.expires_at),
  };
}

/** The same vote as a click in chat. Returns the form that an edit asks for, if no values came with it. */
export async function vote(
  { store, votes }: Engine,
  { person }: Caller,
  id: string,
  voteInput: Pick<VoteInput, 'action' | 'values'>,
) {
  const before = (await findApproval(store.db, id)) ?? fail('not_found', 'There is no such approval.');
  const { privateReply, form } = await store.transaction(async (tx) =>
    votes.cast(tx, { approval: id, person, name: (await findUser(tx.db, person))?.name, ...voteInput }),
  );
  if (!privateReply) return form;
  const isSettled = before.status !== 'pending' || (await findApproval(store.db, id))?.status !== 'pending';
  return fail(isSettled ? 'conflict' : 'forbidden', privateReply);
}

export const denial = (reason = ''): Pick<VoteInput, 'action' | 'values'> => ({ action: 'reason', values: { reason } });
