import type { Action, Receipt } from '../../contracts/channel/adapter.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { ApprovalStatus } from '../../store/shapes/approval.ts';
import type { Tx } from '../../store/store.ts';
import { pausedBy } from '../policy/gate-state.ts';
import { loadCall } from '../runs/calls.ts';
import { loadRun } from '../runs/types.ts';
import { type Edit, type EditDependencies, editCall, type OpenApproval, tryEdit } from './edits.ts';
import { clickTestCard, isTestCard } from './test-card.ts';
import { findApproval, votesOn } from './types.ts';

export interface VoteInput {
  approval: string;
  person: string;
  name: string | undefined;
  action: Exclude<Action, 'retry' | 'agent'>;
  /** What was typed into the form that this action opened. */
  values?: Record<string, string>;
  /** What `objectionTo` gave. */
  objection?: string;
}

const MAX_REASON = 1000;

const TOO_LATE: Record<Exclude<ApprovalStatus, 'pending'>, string> = {
  approved: 'This request was allowed already.',
  denied: 'This request was denied already.',
  expired: 'This request has expired. Ask again for a new one.',
  cancelled: 'This request was cancelled: its run was stopped, or no longer needs it.',
  undeliverable: 'This request was refused, because its card could not reach the approvers.',
  superseded: 'This request was replaced by a newer one. Answer that card instead.',
};

/** Decides what a click counts for. An objection is a `UserError`, thrown before the click has changed anything. */
export class Votes {
  constructor(private readonly deps: EditDependencies) {}

  /** To be asked before the transaction of a vote that may be an edit. */
  async objectionTo(voteInput: Omit<Edit, 'objection'> & { action: Action }): Promise<string | undefined> {
    return voteInput.action === 'edit' ? tryEdit(this.deps, voteInput) : undefined;
  }

  async cast(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
    if (isTestCard(voteInput.approval)) return clickTestCard(tx, voteInput.approval, voteInput.person);
    const { audit, masker } = this.deps;
    try {
      return await this.count(tx, voteInput);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await audit.record(tx, 'vote.rejected', voteInput.person, {
        approval: voteInput.approval,
        choice: voteInput.action,
        reason: error.message,
      });
      return { privateReply: masker.mask(error.message) };
    }
  }

  /** Counts the votes on a request again, on the terms that apply now. */
  async recount(tx: Tx, id: string): Promise<void> {
    const openApproval = await this.open(tx, id).catch(asUserError);
    if (openApproval instanceof UserError) return;
    await this.deps.approvals.save(tx, openApproval.approval);
    if (!(await this.approveIfMet(tx, openApproval))) await this.deps.approvals.refreshIfStale(tx, id);
  }

  /** Where the policy no longer asks at all, one earlier Allow is enough. */
  private async approveIfMet(tx: Tx, { approval, evaluation }: OpenApproval): Promise<boolean> {
    const { approvals } = this.deps;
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

  private async count(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
    const { approvals } = this.deps;
    const { person, name, action, values } = voteInput;
    const openApproval = await this.open(tx, voteInput.approval);
    const { approval } = openApproval;
    if (!(await approvals.loadApprovers(tx.db, approval)).isApprover(person)) {
      throw new UserError(`You (${person}) are not an approver of this request. The card says who is.`);
    }
    await approvals.save(tx, approval);

    if (action === 'edit') {
      const receipt = await editCall(tx, this.deps, openApproval, voteInput);
      if (receipt !== 'unchanged') return receipt;
    }
    if (action === 'reason' && !values) {
      const fields = [{ name: 'reason', label: 'The reason, which the agent receives', value: '', optional: false }];
      return { form: { title: 'Deny with a reason', submit: 'Deny', fields } };
    }
    if (action === 'deny' || action === 'reason') {
      await approvals.addVote(tx, approval, {
        person,
        name,
        choice: 'deny',
        reason: clip(values?.reason?.trim() ?? '', MAX_REASON) || undefined,
      });
    } else {
      await this.allow(tx, openApproval, voteInput, action === 'thread' ? 'thread' : 'once');
    }
    return {};
  }

  /** The config may have changed since the card went up, and someone who was an approver then may not be one now. */
  private async open(tx: Tx, id: string): Promise<OpenApproval> {
    const { approvals, evaluator } = this.deps;
    const approval = await findApproval(tx.db, id);
    if (!approval)
      throw new UserError("I don't know this request. It may belong to another installation. Nothing was changed.");
    if (approval.status !== 'pending') throw new UserError(TOO_LATE[approval.status]);
    if (approval.expires_at <= tx.db.now()) {
      await approvals.expire(tx, approval);
      throw new UserError(TOO_LATE.expired);
    }
    const [run, call] = [await loadRun(tx.db, approval.run), await loadCall(tx.db, approval.call)];
    const evaluation = await evaluator.evaluate(tx.db, run, call).catch(asUserError);
    if (!(evaluation instanceof UserError) && evaluation.decision.verdict === 'ask') {
      const { terms, grantKey } = evaluation.decision;
      const { grant } = approval.request;
      approval.request = { ...approval.request, terms, grant: grant?.key === grantKey ? grant : undefined };
    }
    return { approval, run, call, evaluation };
  }

  private async allow(
    tx: Tx,
    openApproval: OpenApproval,
    { person, name }: VoteInput,
    choice: 'once' | 'thread',
  ): Promise<void> {
    const { approvals } = this.deps;
    const { approval } = openApproval;
    const approverSet = await approvals.loadApprovers(tx.db, approval);
    const cast = (await votesOn(tx.db, approval.id)).map((vote) => vote.person);
    const counted = approverSet.voters.filter((voter) => cast.includes(voter));
    const isByToken = [person, approval.requester, ...counted].some((one) => approverSet.isTokenOf(one, person));
    const withToken = isByToken ? ' A token counts as whoever made it.' : '';
    if (!approverSet.voters.includes(person))
      throw new UserError(`You asked for this call, or edited it, so someone else has to allow it.${withToken}`);
    if (counted.some((voter) => approverSet.isSameHuman(voter, person))) {
      if (await this.approveIfMet(tx, openApproval)) return;
      throw new UserError(`You have allowed this already. It needs another approver.${withToken}`);
    }
    if (choice === 'thread' && !approval.request.grant) throw new UserError('This call can only be allowed once.');
    if (await pausedBy(tx.db))
      throw new UserError('All changes are paused. This card will work again once an admin sends /resume.');
    await approvals.addVote(tx, approval, { person, name, choice });
  }
}
