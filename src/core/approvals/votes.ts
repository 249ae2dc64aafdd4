import type { Config } from '../../config/config.ts';
import type { Action, Receipt } from '../../contracts/channel/adapter.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { ApprovalStatus } from '../../store/shapes/approval.ts';
import type { Tx } from '../../store/store.ts';
import type { Evaluation, PolicyEvaluator } from '../policy/evaluator.ts';
import { pausedBy } from '../policy/gate-state.ts';
import { loadCall, moveCall } from '../runs/calls.ts';
import { type Call, loadRun, type Run } from '../runs/types.ts';
import type { Approvals } from './approvals.ts';
import { ApproverSet } from './approver-set.ts';
import { EditableCall } from './edits.ts';
import { forApprover } from './request.ts';
import { findCardDestinations } from './routes.ts';
import { type Approval, findApproval, votesOn } from './types.ts';

export interface VoteInput {
  approval: string;
  person: string;
  name: string | undefined;
  action: Exclude<Action, 'retry' | 'agent'>;
  /** What was typed into the form that this action opened. */
  values?: Record<string, string>;
}

interface Dependencies {
  config: Current<Config>;
  approvals: Approvals;
  evaluator: PolicyEvaluator;
  audit: Audit;
  masker: Masker;
}

/** An open request, with its call as the gate sees it now. */
interface OpenApproval {
  approval: Approval;
  run: Run;
  call: Call;
  /** The reason, if the call can no longer be evaluated. */
  evaluation: Evaluation | UserError;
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
  constructor(private readonly deps: Dependencies) {}

  async cast(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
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

  private async count(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
    const { approvals } = this.deps;
    const { person, name, action, values } = voteInput;
    const openApproval = await this.open(tx, voteInput.approval);
    const { approval } = openApproval;
    if (!(await approvals.loadApprovers(tx.db, approval)).isApprover(person)) {
      throw new UserError(`You (${person}) are not an approver of this request. The card says who is.`);
    }
    await approvals.save(tx, approval);

    if (action === 'edit') return this.edit(tx, openApproval, voteInput);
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
      await this.allow(tx, openApproval, voteInput, action);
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
    { approval }: OpenApproval,
    { person, name }: VoteInput,
    choice: 'once' | 'thread',
  ): Promise<void> {
    const { approvals } = this.deps;
    const approverSet = await approvals.loadApprovers(tx.db, approval);
    if (!approverSet.voters.includes(person))
      throw new UserError('You asked for this call, or edited it, so someone else has to allow it.');
    if ((await votesOn(tx.db, approval.id)).some((vote) => approverSet.isSameHuman(vote.person, person))) {
      throw new UserError('You have allowed this already. It needs another approver.');
    }
    if (choice === 'thread' && !approval.request.grant) throw new UserError('This call can only be allowed once.');
    if (await pausedBy(tx.db))
      throw new UserError('All changes are paused. This card will work again once an admin sends /resume.');
    await approvals.addVote(tx, approval, { person, name, choice });
  }

  /** A bad edit leaves the request as it was. A good one ends it, and sends the call through the gate again. */
  private async edit(tx: Tx, openApproval: OpenApproval, voteInput: VoteInput): Promise<Receipt> {
    const { config, approvals, evaluator, audit, masker } = this.deps;
    const { approval, run, call, evaluation: original } = openApproval;
    const { person, name, values } = voteInput;
    if (original instanceof UserError) throw original;
    if (original.tool.fixed) throw new UserError("This request can't be edited. Allow it or deny it.");
    const editable = new EditableCall(original.tool, original.decision.args, masker);
    if (!values) return { form: { title: 'Edit and allow', submit: 'Allow', fields: editable.fields } };

    const args = JSON.stringify(editable.withValues(values));
    const { decision, hash, requestContext } = await evaluator.evaluate(tx.db, run, {
      ...call,
      args,
      edit: toJson({ editors: [] }),
    });
    if (hash === original.hash) return this.allow(tx, openApproval, voteInput, 'once').then(() => ({}));
    if (decision.verdict === 'refuse') throw new UserError(`The edited call would be refused: ${decision.reason}.`);
    const editors = [...(approval.request.editors ?? []), { person, name: name && forApprover(masker, name) }];
    if (decision.verdict === 'ask') {
      const approvalTerms = {
        requester: run.requester,
        request: { origin: run.origin, terms: decision.terms, editors },
      };
      if (
        !findCardDestinations(
          approvalTerms,
          new ApproverSet(approvalTerms, requestContext.roster),
          config.current.accounts,
        )
      ) {
        throw new UserError('Nobody would be left to allow the edited call. Deny this one with a reason instead.');
      }
    }
    await audit.record(tx, 'call.edited', person, { call: call.id, approval: approval.id, args: decision.args, hash });
    await moveCall(tx.db, call, { status: 'pending', args, edit: toJson({ editors, basis: approval.request.basis }) });
    await approvals.supersede(tx, approval, person);
    return {};
  }
}
