import type { Config } from '../../config/config.ts';
import type { Receipt } from '../../contracts/channel/adapter.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Tx } from '../../store/store.ts';
import type { Evaluation, PolicyEvaluator } from '../policy/evaluator.ts';
import { moveCall } from '../runs/calls.ts';
import type { Call, Run } from '../runs/types.ts';
import type { Approvals } from './approvals.ts';
import { ApproverSet } from './approver-set.ts';
import { EditableCall } from './editable-call.ts';
import { forApprover } from './request.ts';
import { findCardDestinations } from './routes.ts';
import type { Approval } from './types.ts';

export interface EditDependencies {
  config: Current<Config>;
  approvals: Approvals;
  evaluator: PolicyEvaluator;
  audit: Audit;
  masker: Masker;
}

/** An open request, with its call as the gate sees it now. */
export interface OpenApproval {
  approval: Approval;
  run: Run;
  call: Call;
  /** The reason, if the call can no longer be evaluated. */
  evaluation: Evaluation | UserError;
}

interface Edit {
  person: string;
  name: string | undefined;
  /** Absent when the form is only being opened. */
  values?: Record<string, string>;
}

/** A bad edit leaves the request as it was. A good one ends it, and sends the call through the gate again. */
export async function editCall(
  tx: Tx,
  deps: EditDependencies,
  openApproval: OpenApproval,
  { person, name, values }: Edit,
): Promise<Receipt | 'unchanged'> {
  const { config, approvals, evaluator, audit, masker } = deps;
  const { approval, run, call, evaluation: original } = openApproval;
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
  if (hash === original.hash) return 'unchanged';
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
