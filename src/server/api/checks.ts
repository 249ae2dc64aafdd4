import type { WireVerdict } from '../../contracts/wire/api.ts';
import { ApiError, fail } from '../../contracts/wire/errors.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import type { EvaluationCache } from '../../core/policy/evaluator.ts';
import { countCall, limitScopeOf } from '../../core/policy/gate-state.ts';
import { verdictRecord } from '../../core/runs/executor.ts';
import type { Run } from '../../core/runs/types.ts';
import type { TaskCall } from '../../features/workflows/types.ts';
import type { Decision } from '../../gate/types.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { kindsIn } from '../../lib/secrets/detect.ts';
import { clip } from '../../lib/text.ts';
import { toJson } from '../../store/json.ts';
import type { Tx } from '../../store/store.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { locateCaller, startRun } from './callers.ts';
import { untilSettledOrAsking } from './tasks.ts';

export interface Check {
  caller: Caller;
  tool: string;
  args: Record<string, unknown>;
  session?: string;
}

type Judged = Pick<Decision, 'verdict' | 'by' | 'reason'> & { redacted?: Decision['args']; task?: Run };

interface Queued {
  check: Check;
  resolve(judged: Judged | Error): void;
}

const MAX_BATCH = 64;
const CARD_WAIT_MS = 10_000;

/**
 * Judges calls that others will run. Most need nobody, and then their audit row is all that is stored. Those that
 * arrive together share one commit, and none is answered before it.
 */
export class Checks {
  private readonly queue: Queued[] = [];
  private draining = false;

  async judge(engine: Engine, check: Check): Promise<WireVerdict> {
    const judged = await new Promise<Judged | Error>((resolve) => {
      this.queue.push({ check, resolve });
      if (!this.draining) setImmediate(() => this.drain(engine));
      this.draining = true;
    });
    if (judged instanceof Error) throw judged;
    const { verdict, by, reason, redacted, task } = judged;
    const answer: WireVerdict = {
      verdict: verdict === 'refuse' ? 'BLOCK' : redacted ? 'REDACT' : 'ALLOW',
      message: engine.masker.mask(reason),
      rule_id: by.startsWith('rule:') ? by.slice('rule:'.length) : null,
      decided_by: by,
      modified_args: redacted ?? null,
      pii_types: redacted ? kindsIn(JSON.stringify(check.args)) : [],
      approval_id: null,
    };
    if (!task) return answer;

    const outcome = await untilSettledOrAsking(engine, task, CARD_WAIT_MS);
    if (!outcome) fail('internal', 'The request for approval could not be raised in time. Do not run the call.');
    // A quick approver may have answered already, and then the caller learns that from its first poll.
    const { db } = engine.store;
    const asked = await db.selectFrom('approvals').select('id').where('run', '=', task.id).executeTakeFirst();
    if (asked) return { ...answer, verdict: 'APPROVE', approval_id: asked.id };
    return outcome.status === 'succeeded'
      ? answer
      : { ...answer, verdict: 'BLOCK', message: outcome.result ?? '', modified_args: null };
  }

  private async drain(engine: Engine): Promise<void> {
    const batch = this.queue.splice(0, MAX_BATCH);
    const outcomes = await engine.store
      .transaction(async (tx) => {
        const shared: EvaluationCache = {
          roster: await loadRoster(tx.db, engine.config.current),
          gateState: new Map(),
        };
        const all: (Judged | Error)[] = [];
        for (const { check } of batch)
          all.push(
            await judgeOne(tx, engine, shared, check).catch((error) =>
              error instanceof ApiError ? error : Promise.reject(error),
            ),
          );
        return all;
      })
      .catch((error: Error) => batch.map(() => error));
    for (const [index, outcome] of outcomes.entries()) batch[index]?.resolve(outcome);
    this.draining = this.queue.length > 0;
    if (this.draining) setImmediate(() => this.drain(engine));
  }
}

async function judgeOne(
  tx: Tx,
  engine: Engine,
  shared: EvaluationCache,
  { caller, tool, args, session: key }: Check,
): Promise<Judged> {
  const { config, evaluator, executor, policy } = engine;
  const { origin, session } = locateCaller(engine, caller, key);
  const asker = {
    agent: caller.agent ?? config.current.agents[0].name,
    origin,
    requester: caller.person,
    root: session,
  };
  const call = { tool, args: JSON.stringify(args), source: 'outsider', edit: null } as const;
  const evaluation = await evaluator.evaluate(tx.db, asker, call, shared).catch(asUserError);
  if (evaluation instanceof UserError) {
    const refusal = { verdict: 'refuse', by: 'input', reason: evaluation.message } as const;
    await executor.recordVerdict(tx, asker, call, { args: clip(call.args, 2000), ...refusal });
    return refusal;
  }

  const { decision, requestContext } = evaluation;
  const judged = { ...decision, redacted: decision.redactedBy.length > 0 ? decision.args : undefined };
  // Plugins are asked by the executor, since their hooks can't run within a transaction.
  if (decision.verdict === 'ask' || (decision.verdict === 'allow' && engine.registry.guards.length > 0)) {
    const input = toJson<TaskCall>({ tool, args, source: call.source });
    return {
      ...judged,
      task: await startRun(tx, engine, caller, { kind: 'task', agent: requestContext.agent.name, input, key }),
    };
  }
  await executor.recordVerdict(tx, asker, call, verdictRecord(evaluation));
  if (decision.verdict === 'allow')
    await countCall(
      tx.db,
      limitScopeOf(asker),
      policy.current.rules.concerning(evaluation.tool).filter(({ id }) => decision.counts.includes(id)),
    );
  return judged;
}
