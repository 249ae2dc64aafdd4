import type { Task } from 'graphile-worker';
import { sql } from 'kysely';
import type { Pool } from 'pg';
import { waitAtMost } from '../../lib/abort.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import { DatabaseOutage } from '../../store/outage.ts';
import {
  insertJobs,
  nameOf,
  type Payload,
  REPLICA_PREFIX,
  SLOT_TASK,
  type StoredJob,
  URGENT,
} from '../../store/postgres-jobs.ts';
import { openPool } from '../../store/postgres-pool.ts';
import type { Job, JobKind } from '../../store/shapes/job.ts';
import { CATCH_UP_MS, type JobDependencies, JobEngine, type JobHandler } from './job-engine.ts';
import { Workers } from './worker-pool.ts';

/** Rows that fall due within this time are given a job, if they have none, and this replica a reason to look. */
const AHEAD_MS = 2 * CATCH_UP_MS;
const CLOCK_JUMP_MS = 250;
const NUDGE_STEP_MS = 50;
/** Memory paces the next attempt. Its stored job is for a crash, and comes no sooner than this. */
const SAFEGUARD_MS = 5000;
const NOT_READY = { firstMs: 100, maxMs: CATCH_UP_MS };
const NO_SLOT = { firstMs: 250, maxMs: 1000 };
/** A job waits for a platform or a lock, and hardly for the processor. */
const OTHER_JOBS = { concurrency: 500, batchSize: 20 };
/** Timed jobs can be held up by the hundred behind one slow row. They leave half of the pool to those that people wait for. */
const MAX_TIMED = OTHER_JOBS.concurrency / 2;
const CLOSE_MS = 2000;
const PAGE = 500;

interface Dependencies extends JobDependencies {
  database: string;
  slots: { capacity(): number; hasRoomFor(person: string): boolean };
}

/** A job that graphile-worker has handed over, and whose outcome it waits for. */
interface Taken {
  resolve(pause: number | undefined): void;
  reject(error: unknown): void;
}

/**
 * The engine of a replica: graphile-worker stores the jobs, hands each to one replica, and times and repeats them. One
 * pool takes as many runs as this replica has slots, so that the rest stay for the others. Another takes all else.
 */
export class GraphileJobs extends JobEngine {
  private started?: { pgPool: Pool; runs: Workers; others: Workers };
  private readonly taken = new Map<string, Taken>();
  /** Those whose last attempt here asked for a pause, which a timer in memory will end. */
  private readonly pausing = new Set<string>();
  private readonly nudges = new Map<number, NodeJS.Timeout>();
  private heldTimed = 0;
  private caughtUp = { at: -Infinity, clockOffset: 0 };

  constructor(protected override readonly deps: Dependencies) {
    super(deps);
    deps.store.onCommit(({ jobs }) => {
      for (const job of jobs) this.onAdded(job);
    });
  }

  async resume(): Promise<void> {
    if (this.isStopped) return;
    this.started ??= this.start();
    await this.catchUp({ keepsTimes: true });
  }

  /** After an outage the pools would take up to a minute to listen again. */
  async reconnect(): Promise<void> {
    for (const workers of this.pools) workers.restart();
    await this.catchUpIfStarted();
  }

  async catchUpIfStarted(): Promise<void> {
    if (this.started) await this.resume();
  }

  async tick(): Promise<void> {
    if (!this.started || this.isStopped) return;
    const { runs } = this.started;
    const capacity = this.deps.slots.capacity();
    if (capacity !== runs.concurrency) runs.restart(capacity);
    const wasSet = Math.abs(this.clockOffset - this.caughtUp.clockOffset) > CLOCK_JUMP_MS;
    if (!wasSet && performance.now() < this.caughtUp.at + CATCH_UP_MS) return;
    for (const workers of this.pools) workers.ping();
    await this.catchUp({ keepsTimes: !wasSet });
  }

  override stop(): void {
    super.stop();
    for (const timer of this.nudges.values()) clearTimeout(timer);
    for (const workers of this.pools) void workers.stop();
  }

  /** What is left over is freed, or added again, by whoever learns that this replica has gone. */
  override async close(): Promise<void> {
    this.stop();
    for (const { resolve } of this.taken.values()) resolve(undefined);
    await waitAtMost(CLOSE_MS, Promise.all(this.pools.map((workers) => workers.stop())));
    await waitAtMost(CLOSE_MS, Promise.resolve(this.started?.pgPool.end()));
  }

  protected async attempt(kind: JobKind, key: string, handler: JobHandler): Promise<number | undefined> {
    const name = nameOf({ kind, key });
    const job = this.taken.get(name);
    this.taken.delete(name);
    try {
      const pause = handler.isReady?.(key) === false ? undefined : await handler.run(key);
      if (pause === undefined) this.pausing.delete(name);
      else this.pausing.add(name);
      job?.resolve(pause);
      return pause;
    } catch (error) {
      this.pausing.delete(name);
      if (job && !(error instanceof DatabaseOutage)) {
        this.complain(kind, key, error);
        return void job.reject(error);
      }
      // While the database is away the failure could not be stored, so the job is kept and tried again here.
      if (job && this.taken.has(name)) job.resolve(undefined);
      else if (job) this.taken.set(name, job);
      throw error;
    }
  }

  private get pools(): Workers[] {
    return this.started ? [this.started.runs, this.started.others] : [];
  }

  private get clockOffset(): number {
    return this.deps.clock.now() - performance.now();
  }

  private start() {
    const { store, database, slots, log } = this.deps;
    const name = REPLICA_PREFIX + store.replica;
    const pgPool = openPool(database, 8);
    const task: Task = (payload, { job }) => this.carryOut(payload as Payload, job.task_identifier === SLOT_TASK);
    const common = { name, pgPool, log, onAvailable: (afterMs: number) => this.announceIn(afterMs) };
    const tasks = Object.fromEntries([name, ...this.kinds.keys()].map((one) => [one, task]));
    return {
      pgPool,
      runs: new Workers({ ...common, tasks: { [SLOT_TASK]: task }, concurrency: slots.capacity(), batchSize: 1 }),
      others: new Workers({ ...common, tasks, ...OTHER_JOBS }),
    };
  }

  private async carryOut({ kind, key, slotFor, postponed = 0 }: Payload, needsSlot: boolean): Promise<void> {
    const { store, slots } = this.deps;
    const { handler, worker } = this.kinds.get(kind) ?? {};
    if (this.isStopped) return;
    const again = (delay: number, more?: Partial<StoredJob>) =>
      store.db.addJob({ kind, key, ...handler?.placeOf?.(key), slotFor, at: store.db.now() + delay, ...more });
    const postpone = (backoff: typeof NO_SLOT) => again(backoffDelay(postponed, backoff), { postponed: postponed + 1 });
    // Another replica may be ready for it, or have room for this person.
    if (!worker || handler?.isReady?.(key) === false) return postpone(NOT_READY);
    if (needsSlot && !slots.hasRoomFor(slotFor ?? '')) return postpone(NO_SLOT);

    const name = nameOf({ kind, key });
    // The attempt that one job waits for has not begun, and so does for both.
    if (this.taken.has(name)) return worker.wake(key);
    const timed = Number(!URGENT.has(kind));
    // Memory keeps its place. After a crash its row is still due, and so gets a new job.
    if (this.heldTimed + timed > MAX_TIMED) return worker.wake(key);
    this.heldTimed += timed;
    const pause = await new Promise<number | undefined>((resolve, reject) => {
      this.taken.set(name, { resolve, reject });
      worker.wake(key);
    }).finally(() => {
      this.heldTimed -= timed;
    });
    if (pause !== undefined) await again(Math.max(pause, SAFEGUARD_MS));
  }

  private onAdded({ kind, key, at }: Job): void {
    if (this.isStopped && kind === 'deliver') this.wake(kind, String(key));
    if (at) this.nudgeIn(at - this.deps.clock.now());
  }

  /** graphile-worker finds a timed job only when it polls, and polls seldom. */
  private nudgeIn(delay: number): void {
    if (delay <= 0 || delay > AHEAD_MS || !this.started || this.isStopped) return;
    const at = (Math.ceil((performance.now() + delay) / NUDGE_STEP_MS) + 1) * NUDGE_STEP_MS;
    const nudge = () => {
      this.nudges.delete(at);
      for (const workers of this.pools) workers.nudge();
    };
    if (!this.nudges.has(at)) this.nudges.set(at, setTimeout(nudge, at - performance.now()).unref());
  }

  /** Has every replica look, as it does for a new job. */
  private announceIn(delay: number): void {
    const announce = () => this.isStopped || sql`notify "jobs:insert"`.execute(this.deps.store.db).catch(() => {});
    if (delay <= AHEAD_MS) setTimeout(announce, delay).unref();
  }

  private async catchUp({ keepsTimes }: { keepsTimes: boolean }): Promise<void> {
    const { store } = this.deps;
    const [now, began] = [store.db.now(), { at: performance.now(), clockOffset: this.clockOffset }];
    // Until it has succeeded, each tick tries again.
    this.caughtUp = { ...this.caughtUp, at: -Infinity };
    const due = await this.findDue(now + AHEAD_MS, { withUnfinished: true });
    const jobs = due.flatMap((job) => {
      const { kind, key } = job;
      const handler = this.kinds.get(kind)?.handler;
      // A job would end the pause: each lane of a refused account would ask the platform again, every minute.
      if (this.pausing.has(nameOf(job)) || handler?.isReady?.(key) === false) return [];
      // Another replica may be pausing that lane, and this one is not.
      return { ...job, ...handler?.placeOf?.(key), isLocal: kind === 'deliver' };
    });
    const [overdue, ahead] = [jobs.filter(({ at }) => at <= now), jobs.filter(({ at }) => at > now)];
    for (const [some, options] of [
      [ahead, { keepsTimes }],
      [overdue, {}],
    ] as const)
      for (let start = 0; start < some.length; start += PAGE)
        await store.transactionFor('catching up', ({ db }) => insertJobs(db, some.slice(start, start + PAGE), options));
    for (const job of ahead) this.onAdded(job);
    this.caughtUp = began;
  }
}
