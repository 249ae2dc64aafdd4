/** What every click on a card starts with. An objection is a `UserError`, thrown before the click has changed anything. */
import { asUserError, UserError } from '../../lib/errors.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { ApprovalStatus, VoteChoice } from '../../store/shapes/approval.ts';
import type { Tx } from '../../store/store.ts';
import type { Evaluation, PolicyEvaluator } from '../policy/evaluator.ts';
import { pausedBy } from '../policy/gate-state.ts';
import { loadCall } from '../runs/calls.ts';
import { type Call, loadRun, type Run } from '../runs/types.ts';
import type { Approvals } from './approvals.ts';
import { type Approval, findApproval, votesOn } from './types.ts';

export interface OpenDependencies {
  approvals: Approvals;
  evaluator: PolicyEvaluator;
}

/** An open request, with its call as the gate sees it now. */
export interface OpenApproval {
  approval: Approval;
  run: Run;
  call: Call;
  /** The reason, if the call can no longer be evaluated. */
  evaluation: Evaluation | UserError;
}

export interface Voter {
  person: string;
  name?: string;
}

const TOO_LATE: Record<Exclude<ApprovalStatus, 'pending'>, string> = {
  approved: 'This request was allowed already.',
  denied: 'This request was denied already.',
  expired: 'This request has expired. Ask again for a new one.',
  cancelled: 'This request was cancelled: its run was stopped, or no longer needs it.',
  undeliverable: 'This request was refused, because its card could not reach the approvers.',
  superseded: 'This request was replaced by a newer one. Answer that card instead.',
};

/** The config may have changed since the card went up, and someone who was an approver then may not be one now. */
export async function openApproval(tx: Tx, deps: OpenDependencies, id: string): Promise<OpenApproval> {
  const { approvals, evaluator } = deps;
  const approval = await findApproval(tx.db, id);
  if (!approval)
    throw new UserError("I don't know this request. It may belong to another installation. Nothing was changed.");
  tx.db.requireLock(approval.session);
  if (approval.status !== 'pending') throw new UserError(TOO_LATE[approval.status]);
  if (approval.expires_at <= tx.db.now()) {
    await approvals.expire(tx, approval);
    throw new UserError(TOO_LATE.expired);
  }
  const [run, call] = [await loadRun(tx.db, approval.run), await loadCall(tx.db, approval.call)];
  const evaluation = await evaluator.evaluate(tx.db, run, call, { withoutGrants: true }).catch(asUserError);
  if (!(evaluation instanceof UserError) && evaluation.decision.verdict === 'ask') {
    const { terms, grantKey } = evaluation.decision;
    const { grant } = approval.request;
    approval.request = { ...approval.request, terms, grant: grant?.key === grantKey ? grant : undefined };
  }
  return { approval, run, call, evaluation };
}

export async function openForApprover(tx: Tx, deps: OpenDependencies, id: string, person: string) {
  const open = await openApproval(tx, deps, id);
  if (!(await deps.approvals.loadApprovers(tx.db, open.approval)).isApprover(person))
    throw new UserError(`You (${person}) are not an approver of this request. The card says who is.`);
  await deps.approvals.save(tx, open.approval);
  return open;
}

/** Where the policy no longer asks at all, one earlier Allow is enough. */
export async function approveIfMet(tx: Tx, { approvals }: OpenDependencies, { approval, evaluation }: OpenApproval) {
  if (evaluation instanceof UserError || evaluation.decision.verdict === 'refuse') return false;
  const voters = (await votesOn(tx.db, approval.id)).map(({ person }) => person);
  const approverSet = await approvals.loadApprovers(tx.db, approval);
  const isMet =
    evaluation.decision.verdict === 'allow'
      ? voters.some((voter) => approverSet.voters.includes(voter))
      : approverSet.isMetBy(voters);
  if (!isMet || (await pausedBy(tx.db))) return false;
  await approvals.approve(tx, approval, SYSTEM);
  return true;
}

export async function requireUnpaused(tx: Tx): Promise<void> {
  if (await pausedBy(tx.db))
    throw new UserError('All changes are paused. This card will work again once an admin sends /resume.');
}

export async function allow(
  tx: Tx,
  deps: OpenDependencies,
  open: OpenApproval,
  { person, name }: Voter,
  choice: Exclude<VoteChoice, 'deny'>,
): Promise<void> {
  const { approvals } = deps;
  const { approval } = open;
  const approverSet = await approvals.loadApprovers(tx.db, approval);
  const cast = (await votesOn(tx.db, approval.id)).map((vote) => vote.person);
  const counted = approverSet.voters.filter((voter) => cast.includes(voter));
  const isByToken = [person, approval.requester, ...counted].some((one) => approverSet.isTokenOf(one, person));
  const withToken = isByToken ? ' A token counts as whoever made it.' : '';
  if (!approverSet.voters.includes(person))
    throw new UserError(`You asked for this call, or edited it, so someone else has to allow it.${withToken}`);
  if (counted.some((voter) => approverSet.isSameHuman(voter, person))) {
    if (await approveIfMet(tx, deps, open)) return;
    throw new UserError(`You have allowed this already. It needs another approver.${withToken}`);
  }
  if (choice === 'thread' && !approval.request.grant) throw new UserError('This call can only be allowed once.');
  await requireUnpaused(tx);
  await approvals.addVote(tx, approval, { person, name, choice });
}

/** A grant or a rule spares later calls their cards, so its giver must be all that such a card would need. */
export async function requireSoleApprover(tx: Tx, deps: OpenDependencies, approval: Approval, person: string) {
  if (!(await deps.approvals.loadApprovers(tx.db, approval)).isMetBy([person]))
    throw new UserError('Only someone who could allow these calls alone can allow more of them.');
  await requireUnpaused(tx);
}
