/** "Edit and allow". A bad edit leaves the request as it was. A good one ends it, and the call passes the gate again. */

import type { Config } from '../../config/config.ts';
import type { Receipt } from '../../contracts/channel/adapter.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { DATA_KINDS, kindsIn } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Store, Tx } from '../../store/store.ts';
import { noteHandle } from '../people/names.ts';
import type { Evaluation, PolicyEvaluator } from '../policy/evaluator.ts';
import { findRepetition, loadCall, moveCall } from '../runs/calls.ts';
import type { Executor } from '../runs/executor.ts';
import { type Call, loadRun } from '../runs/types.ts';
import type { Approvals } from './approvals.ts';
import { EditableCall } from './editable-call.ts';
import type { OpenApproval } from './open.ts';
import { forApprover, tooLongToReview } from './request.ts';
import { findCardDestinations } from './routes.ts';
import { findApproval } from './types.ts';

export interface EditDependencies {
  config: Current<Config>;
  store: Store;
  approvals: Approvals;
  evaluator: PolicyEvaluator;
  executor: Executor;
  audit: Audit;
  masker: Masker;
}

export interface Edit {
  approval: string;
  person: string;
  name?: string;
  /** Absent when the form is only being opened. */
  values?: Record<string, string>;
  /** What `tryEdit` found. */
  objection?: string;
}

/** The arguments as they were given, since a schema's output may not pass as its input, and with their defaults. */
function editableOf(call: Call, { tool, decision, parsed }: Evaluation, masker: Masker): EditableCall {
  const given = parseJson(call.args);
  const defaults = Object.entries(parsed).filter(([name]) => Object.hasOwn(tool.inputSchema.properties ?? {}, name));
  const args = { ...Object.fromEntries(defaults), ...(isRecord(given) && given) };
  return new EditableCall(tool, args, masker, decision.redactedBy.length > 0 ? DATA_KINDS : []);
}

const withArgs = (call: Call, args: object): Call => ({
  ...call,
  args: JSON.stringify(args),
  parsed: null,
  edit: toJson({ editors: [] }),
});

/**
 * Why the tool or a plugin would refuse the edited call, such as for its path. They may take their time, so this comes
 * before the vote's transaction. All that the transaction can find out by itself is left to it.
 */
export async function tryEdit(deps: EditDependencies, { approval: id, person, values }: Edit) {
  const { store, approvals, evaluator, executor, masker } = deps;
  const approval = await findApproval(store.db, id);
  if (!values || approval?.status !== 'pending' || approval.request.fixed) return undefined;
  if (!(await approvals.loadApprovers(store.db, approval)).isApprover(person)) return undefined;
  const [run, call] = [await loadRun(store.db, approval.run), await loadCall(store.db, approval.call)];
  const trial = async () => {
    const editable = editableOf(call, await evaluator.evaluate(store.db, run, call), masker);
    const preview = await executor.dryRun(run, withArgs(call, editable.withValues(values)));
    return preview && tooLongToReview(preview);
  };
  const outcome = await trial().catch(asUserError);
  return outcome instanceof UserError ? outcome.message : outcome;
}

export async function editCall(
  tx: Tx,
  { config, approvals, evaluator, audit, masker }: EditDependencies,
  { approval, run, call, evaluation: original }: OpenApproval,
  { person, name, values, objection }: Edit,
): Promise<Receipt | 'unchanged'> {
  if (original instanceof UserError) throw original;
  if (original.tool.fixed) throw new UserError("This request can't be edited. Allow it or deny it.");
  const editable = editableOf(call, original, masker);
  if (!values) return { form: { title: 'Edit and allow', submit: 'Allow', fields: editable.formFields } };

  const args = editable.withValues(values);
  if (canonicalJson(args) === canonicalJson(editable.withValues({}))) return 'unchanged';
  const edited = withArgs(call, args);
  const { decision, hash, parsed, requestContext } = await evaluator.evaluate(tx.db, run, edited);
  if (hash === original.hash) return 'unchanged';
  const refusal =
    decision.verdict === 'refuse' ? decision.reason : (objection ?? (await findRepetition(tx.db, edited, hash)));
  if (refusal) throw new UserError(`The edited call would be refused: ${refusal.replace(/\.$/, '')}.`);
  const lifted = original.decision.redactedBy.find((rule) => !decision.redactedBy.includes(rule));
  if (lifted && kindsIn(JSON.stringify(decision.args)).length > 0)
    throw new UserError(`The edited call would send what rule ${lifted} hides on this card. Remove the masked parts.`);

  const editors = [...(approval.request.editors ?? []), { person, name: name && forApprover(masker, name) }];
  if (decision.verdict === 'ask') {
    const terms = { requester: run.requester, request: { origin: run.origin, terms: decision.terms, editors } };
    if (!findCardDestinations(terms, new ApproverSet(terms, requestContext.roster), config.current.accounts))
      throw new UserError('Nobody would be left to allow the edited call. Deny this one with a reason instead.');
  }
  await noteHandle(tx.db, person, name);
  await audit.record(tx, 'call.edited', person, { call: call.id, approval: approval.id, args: decision.args, hash });
  await moveCall(tx.db, call, {
    status: 'pending',
    args: edited.args,
    parsed: toJson(parsed),
    edit: toJson({ editors, basis: approval.request.basis }),
  });
  await approvals.supersede(tx, approval, person);
  return {};
}
