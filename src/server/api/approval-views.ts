import { z } from 'zod';
import { DECISIONS, type WireApproval } from '../../contracts/wire/api.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { hasVoted } from '../../core/approvals/card-parts.ts';
import { type Approval, findApproval, type Vote } from '../../core/approvals/types.ts';
import { VisibleApprovals } from '../../core/approvals/visibility.ts';
import type { VoteInput } from '../../core/approvals/votes.ts';
import { findUser } from '../../core/people/users.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { parseJson } from '../../lib/json.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';

const MAX_LISTED = 200;

export const pageSchema = z.object({
  limit: z.coerce.number().int().min(1).max(MAX_LISTED).default(MAX_LISTED),
  after: z
    .string()
    .regex(/^\d{1,15}-\d{1,15}$/, 'must be the "next" of an earlier answer')
    .optional(),
});

type PageQuery = z.output<typeof pageSchema>;

export const approvalsVisibleTo = ({ config, store }: Engine, caller: Caller): Promise<VisibleApprovals> =>
  VisibleApprovals.load(store.db, config.current, caller);

export async function visibleApproval(engine: Engine, caller: Caller, id: string): Promise<Approval> {
  const visible = await approvalsVisibleTo(engine, caller);
  return (await visible.find(id)) ?? fail('not_found', 'There is no such approval.');
}

/** The oldest first. `next` is null on the last page. */
export async function pendingPage(visible: VisibleApprovals, { limit, after }: PageQuery) {
  const [created_at = 0, call = 0] = after?.split('-').map(Number) ?? [];
  const found = await visible.pending({ limit: limit + 1, after: after ? { created_at, call } : undefined });
  const last = found.length > limit && found[limit - 1];
  return { listed: found.slice(0, limit), next: last ? `${last.created_at}-${last.call}` : null };
}

export async function pendingApprovalViews(engine: Engine, caller: Caller, query: PageQuery) {
  const visible = await approvalsVisibleTo(engine, caller);
  const { listed, next } = await pendingPage(visible, query);
  return { approvals: await approvalViews(engine, caller, visible, listed), next };
}

export async function approvalView(engine: Engine, caller: Caller, approval: Approval): Promise<WireApproval> {
  const [view] = await approvalViews(engine, caller, await approvalsVisibleTo(engine, caller), [approval]);
  return view ?? fail('not_found', 'There is no such approval.');
}

/** Two queries, however many there are. One whose run has been deleted meanwhile is left out. */
async function approvalViews(
  { store: { db }, masker }: Engine,
  caller: Caller,
  visible: VisibleApprovals,
  approvals: Approval[],
) {
  if (approvals.length === 0) return [];
  const calls = await db
    .selectFrom('calls')
    .innerJoin('runs', 'runs.id', 'calls.run')
    .select(['calls.id', 'args', 'uid'])
    .where(
      'calls.id',
      'in',
      approvals.map(({ call }) => call),
    )
    .execute();
  const allVotes = await db
    .selectFrom('votes')
    .selectAll()
    .where(
      'approval',
      'in',
      approvals.map(({ id }) => id),
    )
    .orderBy('created_at')
    .execute();
  const callsById = new Map(calls.map((call) => [call.id, call]));
  return approvals.flatMap((approval) => {
    const call = callsById.get(approval.call);
    if (!call) return [];
    const votes = allVotes.filter((cast) => cast.approval === approval.id);
    return toWire(approval, caller, visible, { votes, runId: call.uid, args: masker.maskJson(parseJson(call.args)) });
  });
}

function toWire(
  approval: Approval,
  caller: Caller,
  visible: VisibleApprovals,
  { votes, runId, args }: { votes: Vote[] } & Pick<WireApproval, 'runId' | 'args'>,
): WireApproval {
  const { id, status, requester, session, request } = approval;
  const approverSet = new ApproverSet(approval, visible.roster);
  const { voters } = approverSet;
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
    runId,
    sessionId: session,
    args,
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
  const { privateReply, form } = await store.transactionFor([], async (tx) =>
    votes.cast(tx, { approval: id, person, name: (await findUser(tx.db, person))?.name, objection, ...voteInput }),
  );
  if (!privateReply) return form;
  const isSettled = before.status !== 'pending' || (await findApproval(store.db, id))?.status !== 'pending';
  return fail(isSettled ? 'conflict' : 'forbidden', privateReply);
}

export const denial = (reason = ''): Pick<VoteInput, 'action' | 'values'> => ({ action: 'reason', values: { reason } });
