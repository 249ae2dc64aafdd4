import { DECISIONS, type WireApproval } from '../../contracts/wire/api.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { hasVoted } from '../../core/approvals/card-parts.ts';
import { type Approval, findApproval, votesOn } from '../../core/approvals/types.ts';
import { VisibleApprovals } from '../../core/approvals/visibility.ts';
import type { VoteInput } from '../../core/approvals/votes.ts';
import { findUser } from '../../core/people/users.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { loadRun } from '../../core/runs/types.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import { parseJson } from '../../lib/json.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { isoTime } from './callers.ts';

const MAX_LISTED = 200;

export const approvalsVisibleTo = ({ config, store }: Engine, caller: Caller): Promise<VisibleApprovals> =>
  VisibleApprovals.load(store.db, config.current, caller);

export async function visibleApproval(engine: Engine, caller: Caller, id: string): Promise<Approval> {
  const visible = await approvalsVisibleTo(engine, caller);
  return (await visible.find(id)) ?? fail('not_found', 'There is no such approval.');
}

export async function pendingApprovalViews(engine: Engine, caller: Caller): Promise<WireApproval[]> {
  const visible = await approvalsVisibleTo(engine, caller);
  const listed = (await visible.pending()).slice(0, MAX_LISTED);
  return Promise.all(listed.map((approval) => approvalView(engine, caller, approval, visible)));
}

export async function approvalView(
  engine: Engine,
  caller: Caller,
  approval: Approval,
  known?: VisibleApprovals,
): Promise<WireApproval> {
  const {
    store: { db },
    masker,
  } = engine;
  const { id, status, requester, session, request } = approval;
  const visible = known ?? (await approvalsVisibleTo(engine, caller));
  const approverSet = new ApproverSet(approval, visible.roster);
  const { voters } = approverSet;
  const votes = await votesOn(db, id);
  const voted = hasVoted({ approverSet, votes }, caller.person);
  const isOpen = status === 'pending' && visible.mayAnswer(approval);
  const allows = isOpen && voters.includes(caller.person) && !voted;
  const allowsAlone = allows && approverSet.isMetBy([caller.person]);
  const decisions = {
    approve: allows,
    approve_session: allows && request.grant,
    approve_similar: allowsAlone && request.similar,
    approve_schedule: allowsAlone && request.forSchedule,
    make_rule: allowsAlone && request.similar === 'rule' && visible.roster.isAdmin(caller.person),
    deny: isOpen,
    edit: isOpen && !request.fixed && !voted,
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
    votes: votes.map(({ person, choice }) => ({ person, choice })),
    decisions: DECISIONS.filter((decision) => decisions[decision]),
    createdAt: isoTime(approval.created_at),
    expiresAt: isoTime(approval.expires_at),
  };
}

/** The same vote as a click in chat. Returns the form that the action opens, if no values came with it. */
export async function vote(
  { store, votes }: Engine,
  { person }: Caller,
  id: string,
  voteInput: Pick<VoteInput, 'action' | 'values'>,
) {
  const before = (await findApproval(store.db, id)) ?? fail('not_found', 'There is no such approval.');
  const objection = await votes.objectionTo({ approval: id, person, ...voteInput });
  const { privateReply, form } = await store.transaction(async (tx) =>
    votes.cast(tx, { approval: id, person, name: (await findUser(tx.db, person))?.name, objection, ...voteInput }),
  );
  if (!privateReply) return form;
  const isSettled = before.status !== 'pending' || (await findApproval(store.db, id))?.status !== 'pending';
  return fail(isSettled ? 'conflict' : 'forbidden', privateReply);
}

export const denial = (reason = ''): Pick<VoteInput, 'action' | 'values'> => ({ action: 'reason', values: { reason } });
