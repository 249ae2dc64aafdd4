import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import { quorumsOf } from '../../gate/terms.ts';
import type { Decision } from '../../gate/types.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import { TransactionBatcher } from '../../store/transaction-batch.ts';
import type { Approvals } from '../approvals/approvals.ts';
import type { RequestBackground } from '../approvals/context.ts';
import type { Approval } from '../approvals/types.ts';
import { loadRoster } from '../people/load-roster.ts';
import type { Evaluation, EvaluationCache, PolicyEvaluator } from '../policy/evaluator.ts';
import { countCall, limitScopeOf } from '../policy/gate-state.ts';
import type { Preview } from '../tools/tool.ts';
import { findRepetition } from './calls.ts';
import type { Guard } from './hooks.ts';
import type { Call, Run, RunIdentity } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  store: Store;
  policy: Current<Policy>;
  evaluator: PolicyEvaluator;
  guards: readonly Guard[];
  approvals: Approvals;
  audit: Audit;
}

type IncomingCall = Pick<Call, 'tool' | 'args' | 'source'> &
  Partial<Pick<Call, 'id' | 'status'>> & {
    /** Marks the audit row of an outside agent's call, whose outcome will be reported. */
    check?: string;
  };

export type AdmissionResult =
  { status: 'admitted' } | { status: 'waiting'; approval: Approval } | { status: 'refused'; reason: string };

export interface CheckResult<Task> extends Pick<Decision, 'verdict' | 'by' | 'reason'> {
  /** The arguments to run instead, if a rule redacted some. */
  redacted?: Decision['args'];
  task?: Task;
}

/**
 * The one way in for a call, whether we run it or an outside agent does: its verdict goes to the audit trail, it waits
 * for approval if it needs that, and it counts against the rules' limits.
 */
export class Admission {
  private readonly checks: TransactionBatcher<EvaluationCache>;

  constructor(private readonly deps: Dependencies) {
    this.checks = new TransactionBatcher(deps.store, async (db) => ({
      roster: await loadRoster(db, deps.config.current),
      gateState: new Map(),
    }));
  }

  /**
   * `evaluation` must come from this transaction. Only a call with a row in `calls` can repeat itself, or wait.
   * The caller shows the card of one that waits.
   */
  async admit(
    tx: Tx,
    identity: RunIdentity,
    call: IncomingCall,
    evaluation: Evaluation,
    stored?: { run: Run; call: Call; card?: { preview: Preview; background: RequestBackground } },
  ): Promise<AdmissionResult> {
    const { approvals, policy } = this.deps;
    const { tool, decision } = evaluation;

    await this.record(tx, identity, call, verdictRecord(evaluation, policy.current));
    const count = () => countCall(tx.db, limitScopeOf(identity), policy.current.rules.countersRaised(tool, decision));
    if (decision.verdict === 'refuse') {
      await count();
      return { status: 'refused', reason: `${decision.reason}.` };
    }

    const repetition = stored && (await findForbiddenRepetition(tx.db, stored.run, stored.call, evaluation));
    if (repetition) return { status: 'refused', reason: repetition };

    if (decision.verdict === 'ask') {
      if (!stored?.card) throw new Error('A call that needs approval must be stored, and have a preview.');
      const toApprove = { run: stored.run, call: stored.call, ...stored.card, evaluation, decision };
      if (!(await approvals.redeem(tx, toApprove))) {
        const approval = await approvals.request(tx, toApprove);
        return typeof approval === 'string' ? { status: 'refused', reason: approval } : { status: 'waiting', approval };
      }
    }

    if (!stored?.call.suspensions) await count();
    return { status: 'admitted' };
  }

  /**
   * Decides on a call that an outside agent will run. Most need nobody, and then their audit row is all that is stored.
   * One that must wait for a person or a plugin becomes a run, by `startTask`, and the executor admits it.
   */
  check<Task>(
    identity: RunIdentity,
    call: IncomingCall,
    startTask: (tx: Tx, agent: string) => Promise<Task>,
    beforeRecord?: (tx: Tx) => Promise<void>,
  ): Promise<CheckResult<Task>> {
    const { evaluator, guards } = this.deps;

    return this.checks.run(identity.root, async (tx, cache) => {
      const evaluation = await evaluator
        .evaluate(tx.db, identity, { ...call, edit: null }, { batch: cache })
        .catch(asUserError);
      if (evaluation instanceof UserError) return this.refuseInput(tx, identity, call, evaluation.message);

      const { verdict, by, reason, args, redactedBy } = evaluation.decision;
      const result = { verdict, by, reason, redacted: redactedBy.length > 0 ? args : undefined };
      // A plugin's hook can't run within a transaction.
      if (verdict === 'ask' || (verdict === 'allow' && guards.length > 0))
        return { ...result, task: await startTask(tx, evaluation.requestContext.agent.name) };

      await beforeRecord?.(tx);
      await this.admit(tx, identity, call, evaluation);
      return result;
    });
  }

  /** Records the refusal of a call that never reached the gate. */
  async refuseInput(tx: Tx, identity: RunIdentity, call: IncomingCall, reason: string) {
    const refusal = { verdict: 'refuse', by: 'input', reason } as const;
    await this.record(tx, identity, call, { args: clip(call.args, 2000), ...refusal });
    return refusal;
  }

  private record(tx: Tx, identity: RunIdentity, call: IncomingCall, verdict: Record<string, unknown>) {
    const type = call.status === 'approved' ? 'call.rechecked' : 'call.requested';
    return this.deps.audit.record(tx, type, identity.requester, {
      ...callFacts(identity, call),
      ...verdict,
    });
  }
}

/** What the audit trail says of a call, whatever becomes of it. */
export function callFacts({ agent, root: session, origin }: RunIdentity, { id, check, tool, source }: IncomingCall) {
  const { id: channel, name: channelName, isDirect: direct } = origin.room;
  return {
    call: id,
    check,
    tool: clip(tool, 200),
    source,
    agent,
    session,
    account: origin.account,
    channel,
    channelName,
    direct,
  };
}

/** A workflow may well say the same thing twice, and so may two jobs with one token. It is our model that must not. */
async function findForbiddenRepetition(db: Db, run: Run, call: Call, { tool, hash }: Evaluation) {
  const mayRepeat =
    ['runbook', 'caller', 'outsider'].includes(call.source) || (run.kind === 'task' && tool.internal && tool.fixed);
  return call.status === 'pending' && !call.suspensions && !mayRepeat ? findRepetition(db, call, hash) : undefined;
}

/** Enough to explain the verdict, and to replay the call under another policy. */
function verdictRecord(
  { tool, hash, decision, gateState, checkouts, grantsUsed }: Evaluation,
  policy: Policy,
): Record<string, unknown> {
  const { args, verdict, by, reason, redactedBy, shadow } = decision;
  const rule = verdict === 'allow' ? policy.rules.concerning(tool).find(({ id }) => by === `rule:${id}`) : undefined;
  return {
    effect: tool.effect,
    args,
    hash,
    actsAs: tool.actsAs,
    taint: gateState.taint,
    startedUnasked: gateState.startedUnasked,
    checkout: checkouts[0]?.repo,
    confined: gateState.confined,
    unreviewed: gateState.unreviewed,
    needsRule: gateState.needsRule,
    verdict,
    by,
    reason,
    grants: grantsUsed,
    ruleAuthor: rule?.author,
    redactedBy,
    quorums: quorumsOf(decision),
    shadow,
  };
}
