/** What a caller that waits for an approval is told. */
import type { WireApprovalStatus } from '../../contracts/wire/api.ts';
import { type Approval, parseApproval, votesOn } from '../../core/approvals/types.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { type Call, loadRun } from '../../core/runs/types.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { isRecord } from '../../lib/json.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';

type Standing = Pick<WireApprovalStatus, 'status' | 'message'> & Partial<WireApprovalStatus>;

const HAS_RUN = ['executing', 'delegated', 'returned', 'succeeded', 'failed', 'interrupted', 'stopped'];

const PAUSED: Standing = {
  status: 'pending',
  message: 'It was allowed, but an admin has paused all changes. Do not run it until they /resume.',
};

/** Its caller runs the call at some later time, so this answer is the last check of the policy that it gets. */
async function standingOfOutsideCall(
  engine: Engine,
  approval: Approval,
  call: Call,
  voters: string[],
): Promise<Standing> {
  const { config, store, evaluator, masker } = engine;
  const { settled_at, expires_at, request } = approval;
  const validUntil = Math.min(expires_at, (settled_at ?? 0) + config.current.approvals.answerTimeout);
  if (validUntil <= store.db.now())
    return { status: 'expired', message: `It was allowed until ${isoTime(validUntil)}. Ask again.` };
  const denied = (why: string): Standing => ({
    status: 'denied',
    message: masker.mask(`It was allowed, but that no longer holds: ${why.replace(/\.$/, '')}.`),
  });

  const evaluation = await evaluator.evaluate(store.db, await loadRun(store.db, call.run), call).catch(asUserError);
  if (evaluation instanceof UserError) return denied(evaluation.message);
  const { tool, parsed, requestContext, gateState } = evaluation;
  // This very call has been counted against the limits by now.
  const decision = await evaluator.decide(
    tool,
    parsed,
    requestContext,
    { ...gateState, usage: new Map() },
    evaluation.directory,
  );
  if (decision.verdict === 'refuse') return decision.by === 'pause' ? PAUSED : denied(decision.reason);
  // A request of format 1 holds no arguments.
  const { args = decision.args } = request;
  if (canonicalJson(args) !== canonicalJson(decision.args))
    return denied('the rules now redact it differently. Ask again');
  const terms = decision.verdict === 'ask' && { ...approval, request: { ...request, terms: decision.terms } };
  if (terms && !new ApproverSet(terms, requestContext.roster).isMetBy(voters))
    return denied('those who allowed it are no longer enough. Ask again');
  const modified_args = decision.redactedBy.length > 0 ? args : null;
  return { status: 'approved', message: 'Allowed.', args, modified_args, valid_until: isoTime(validUntil) };
}

async function standingOf(engine: Engine, approval: Approval, call: Call, voters: string[]): Promise<Standing> {
  if (call.source === 'outsider' && call.status === 'succeeded')
    return standingOfOutsideCall(engine, approval, call, voters);
  const isHeld = call.status === 'approved' && call.held === 1;
  if (isHeld && (await pausedBy(engine.store.db))) return PAUSED;
  if (isHeld || HAS_RUN.includes(call.status)) return { status: 'approved', message: 'Allowed.' };
  if (call.result === null) return { status: 'pending', message: approval.request.reason };
  return { status: call.status === 'expired' ? 'expired' : 'denied', message: call.result };
}

/** It follows the call, since the policy is checked again after the last vote, and may even ask anew. */
export async function loadApprovalStatus(engine: Engine, caller: Caller, asked: Approval): Promise<WireApprovalStatus> {
  const { db } = engine.store;
  const call = await loadCall(db, asked.call);
  const ofCall = db.selectFrom('approvals').selectAll().where('call', '=', call.id);
  const latest = parseApproval(await ofCall.orderBy('created_at', 'desc').executeTakeFirstOrThrow());
  const voters = (await votesOn(db, latest.id)).map(({ person }) => person);
  const { args, modified_args, valid_until = null, ...standing } = await standingOf(engine, latest, call, voters);
  const shown = (given: unknown) => {
    const seen = caller.person === asked.requester ? given : given && engine.masker.maskJson(given);
    return isRecord(seen) ? seen : null;
  };
  return {
    ...standing,
    approval_id: asked.id,
    responder: standing.status === 'pending' ? null : (voters.at(-1) ?? null),
    args: shown(args),
    modified_args: shown(modified_args),
    valid_until,
  };
}
