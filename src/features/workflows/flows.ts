import { MAX_TASKS } from '../../config/workflow-limits.ts';
import { namedWithId } from '../../core/people/names.ts';
import { loadLiveTasks, type NewRun } from '../../core/runs/runs.ts';
import { type StopDependencies, stopRun } from '../../core/runs/stop.ts';
import { loadRun, type Run, replyTo } from '../../core/runs/types.ts';
import { recordThreadEvent } from '../../core/sessions/happenings.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, codeBlock, plural } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { FlowPlan } from '../../store/shapes/flow.ts';
import type { Db, Tx } from '../../store/store.ts';
import { decodeStopper } from '../../store/stored-codes.ts';
import { progressCard } from './card.ts';
import { endEnvelope, forModel } from './envelope.ts';
import { type Flow, type FlowOutcome, flowOfRun, type TaskCall, UNFINISHED } from './rows.ts';

interface Dependencies extends Omit<StopDependencies, 'flows'> {
  masker: Masker;
}

export interface NewFlow extends Pick<NewRun, 'session' | 'agent' | 'origin' | 'parent'> {
  name: string;
  plan?: FlowPlan;
}

type Ref = Pick<Flow, 'id'>;

const MAX_OUTPUT_CHARACTERS = 64_000;
const MAX_SHOWN_RESULT = 12_000;

const RUN_ENDINGS = { succeeded: 'done', failed: 'failed', cancelled: 'stopped' } as const;

/**
 * A flow is a job with a name, a status and one progress message. It is a run, and so is each of its tasks, so it waits,
 * stops and recovers as they do. Every method is part of its caller's transaction, and refuses a flow that has ended.
 */
export class Flows {
  constructor(private readonly deps: Dependencies) {}

  async create(tx: Tx, { name, plan, ...owner }: NewFlow): Promise<Flow> {
    const { runs, audit } = this.deps;
    const run = await runs.enqueue(tx, { ...owner, apart: true, unattended: true, kind: 'flow', input: name });
    const row = {
      id: randomId(5),
      run: run.id,
      session: run.root,
      name,
      plan: plan ? toJson(plan) : null,
      created_at: tx.db.now(),
    };
    const flow = await tx.db
      .insertInto('flows')
      .values({ ...row, status: 'queued', progress: '', outputs: toJson({}) })
      .returningAll()
      .executeTakeFirstOrThrow();
    await audit.record(tx, 'flow.started', run.requester, {
      flow: flow.id,
      call: run.parent_call ?? undefined,
      name,
      session: run.root,
      args: plan?.args,
    });
    return flow;
  }

  /** Queues one call as the flow's requester. `key` names it within the flow, and a known key starts nothing. */
  async runTask(tx: Tx, ref: Ref, key: string, call: TaskCall): Promise<void> {
    const run = await loadRun(tx.db, (await unfinished(tx.db, ref)).run);
    const known = await tx.db.selectFrom('runs').select('task').where('parent_run', '=', run.id).execute();
    if (known.some(({ task }) => task === key)) return;
    if (known.length >= MAX_TASKS)
      throw new UserError(`A flow can make ${plural(MAX_TASKS, 'call')} at most. Split the work.`);
    const { root: session, agent, origin } = run;
    await this.deps.runs.enqueue(tx, {
      session,
      agent,
      origin,
      parent: { run, task: key },
      kind: 'task',
      input: toJson(call),
    });
  }

  setWaiting(tx: Tx, flow: Ref, on: string, status: 'waiting' | 'blocked' = 'waiting'): Promise<void> {
    return this.change(tx, flow, { status, waits_on: on });
  }

  resume(tx: Tx, flow: Ref): Promise<void> {
    return this.change(tx, flow, { status: 'running', waits_on: null });
  }

  /** Rewrites the progress message. */
  emitUpdate(tx: Tx, flow: Ref, progress: string, step?: string): Promise<void> {
    return this.change(tx, flow, { progress, step: step ?? null });
  }

  async setWakeTime(tx: Tx, flow: Ref, at: number | null): Promise<void> {
    const changed = await tx.db
      .updateTable('flows')
      .set({ wake_at: at })
      .where('id', '=', flow.id)
      .$if(at === null, (update) => update.where('wake_at', 'is not', null))
      .returning('run')
      .executeTakeFirst();
    if (changed) await tx.db.addJob({ kind: 'flow', key: changed.run, at });
  }

  async setOutput(tx: Tx, flow: Ref, name: string, value: unknown): Promise<void> {
    const outputs = toJson({ ...fromJson((await unfinished(tx.db, flow)).outputs), [name]: value });
    if (outputs.length > MAX_OUTPUT_CHARACTERS)
      throw new UserError("A flow's outputs hold 64,000 characters at most. Put larger ones into a file.");
    await tx.db.updateTable('flows').set({ outputs }).where('id', '=', flow.id).execute();
  }

  finish(tx: Tx, flow: Ref, result = ''): Promise<void> {
    return this.end(tx, flow, 'succeeded', result, SYSTEM);
  }

  fail(tx: Tx, flow: Ref, reason: string): Promise<void> {
    return this.end(tx, flow, 'failed', reason, SYSTEM);
  }

  cancel(tx: Tx, flow: Ref, reason: string, actor: string): Promise<void> {
    return this.end(tx, flow, 'cancelled', reason, actor);
  }

  async cancelRun(tx: Tx, run: Run, reason: string, actor: string): Promise<void> {
    await this.cancel(tx, await flowOfRun(tx.db, run.id), reason, actor);
  }

  /** Kills its command, or takes its card down. */
  stopTask(tx: Tx, run: number, actor: string): Promise<void> {
    return stopRun(tx, { ...this.deps, flows: this }, { id: run }, actor);
  }

  private async end(tx: Tx, ref: Ref, status: FlowOutcome, result: string, actor: string): Promise<void> {
    const { runs, audit, outbox } = this.deps;
    await this.change(tx, ref, {
      status,
      result,
      waits_on: null,
      wake_at: null,
      ...(status === 'succeeded' && { step: null }),
    });
    const flow = await tx.db.selectFrom('flows').selectAll().where('id', '=', ref.id).executeTakeFirstOrThrow();
    const run = await loadRun(tx.db, flow.run);
    const caller = await findWaitingSource(tx.db, run);
    await runs.move(tx, run, run.status, RUN_ENDINGS[status], forModel(endEnvelope(flow)));
    for (const task of await loadLiveTasks(tx.db, run.id)) await this.stopTask(tx, task.id, actor);
    await audit.record(tx, `flow.${status}`, actor, {
      flow: flow.id,
      step: flow.step,
      reason: status === 'succeeded' ? undefined : result,
    });

    // A model or another flow that waits for the result says what there is to say about it.
    if (caller && caller !== 'person') return;
    if (!caller) await recordThreadEvent(tx.db, run.root, { event: `flow ${status}`, flow: flow.name, detail: result });
    if (status === 'succeeded' && result.trim())
      await outbox.send(tx, replyTo(run.origin, `flow.${flow.id}.result`), {
        markdown: codeBlock(clip(result, MAX_SHOWN_RESULT)),
      });
  }

  private async change(tx: Tx, ref: Ref, change: Partial<Flow>): Promise<void> {
    const before = await unfinished(tx.db, ref);
    if (Object.entries(change).every(([key, value]) => before[key as keyof Flow] === value)) return;
    await tx.db.updateTable('flows').set(change).where('id', '=', ref.id).where('status', '=', before.status).execute();
    const run = await loadRun(tx.db, before.run);
    const { origin } = run;
    const flow = { ...before, ...change };
    const { id, name, status, step } = flow;
    await this.deps.events.emit(tx, run, {
      type: 'flow.updated',
      topic: 'flows',
      payload: { flowId: id, name, status, step },
    });
    if (flow.plan && status !== 'failed' && status !== 'cancelled' && fromJson(flow.plan).quiet) return;
    const stopper = decodeStopper(flow.result);
    if (stopper) flow.result = (await namedWithId(tx.db, stopper)) + flow.result?.slice(stopper.length);
    await this.deps.outbox.send(tx, replyTo(origin, `flow.${ref.id}`), {
      card: progressCard(flow, this.deps.masker),
    });
  }
}

async function unfinished(db: Db, { id }: Ref): Promise<Flow> {
  const flow = await db.selectFrom('flows').selectAll().where('id', '=', id).executeTakeFirstOrThrow();
  if (!UNFINISHED.includes(flow.status)) throw new UserError(`Flow ${id} has ended already: it is ${flow.status}.`);
  return flow;
}

/** Who made the call that is waiting for this flow, if one is. */
export async function findWaitingSource(db: Db, { parent_call }: Run) {
  const call = db
    .selectFrom('calls')
    .select('source')
    .where('id', '=', parent_call ?? 0)
    .where('status', '=', 'delegated');
  return (await call.executeTakeFirst())?.source;
}

export async function deleteFlowsOfRuns(db: Db, runs: number[]): Promise<void> {
  await db.deleteFrom('flows').where('run', 'in', runs).execute();
}
