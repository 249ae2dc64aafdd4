import { type SelectQueryBuilder, sql } from 'kysely';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Job, JobKind } from '../../store/shapes/job.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Tables } from '../../store/tables.ts';

/** How often the rows are searched for work that has no job. */
export const CATCH_UP_MS = 60_000;

/** A query over whichever tables it needs. */
export type Rows<Row> = SelectQueryBuilder<Tables, never, Row>;

export interface JobHandler {
  /** Never called twice at once for one key. It may return a pause after which there is more to do. */
  run(key: string): Promise<number | undefined>;
  /** False while this process can't do that job, as before its account has started. */
  isReady?(key: string): boolean;
  /** How a job of this kind is placed, when the engine itself adds one. */
  placeOf?(key: string): Pick<Job, 'conversation' | 'slotFor'>;
  /** The rows that wait for a time. */
  timed?(db: Db): Rows<{ key: string | number; at: number | null }>;
  /** The rows that have work now. */
  unfinished?(db: Db): Rows<{ key: string | number }>;
}

export interface DueJob {
  kind: JobKind;
  key: string;
  at: number;
}

export interface JobDependencies {
  store: Store;
  clock: Clock;
  log: Log;
}

/** Carries out what `db.addJob` has asked for, each job in its time, and tries again what fails. */
export abstract class JobEngine {
  isStopped = false;
  protected readonly kinds = new Map<JobKind, { handler: JobHandler; worker: KeyedWorker }>();

  constructor(protected readonly deps: JobDependencies) {}

  /** Before the first `resume`. */
  define(kind: JobKind, handler: JobHandler): void {
    const worker = new KeyedWorker(
      (key) => this.attempt(kind, key, handler),
      (error, key) => this.complain(kind, key, error),
      this.deps.clock,
    );
    this.kinds.set(kind, { handler, worker });
  }

  /** Has this process look now, and stores nothing. It is for what memory paces: a growing answer, a turn in a quota. */
  wake(kind: JobKind, key: string): void {
    this.kinds.get(kind)?.worker.wake(key);
  }

  /** Starts, and makes sure of a job for all that the rows call for: after a crash, an upgrade or a restore. */
  abstract resume(): Promise<void>;

  /** A periodic job, which asks the database nothing unless it has a reason. */
  abstract tick(): Promise<void>;

  /** From now on it only finishes what it has begun, and delivers what comes of that. */
  stop(): void {
    this.isStopped = true;
  }

  /** Resolves once none of these is at work, and starts none afterwards. */
  async drain(kinds: JobKind[] = [...this.kinds.keys()]): Promise<void> {
    await Promise.all(kinds.map((kind) => this.kinds.get(kind)?.worker.close()));
  }

  async close(): Promise<void> {}

  protected abstract attempt(kind: JobKind, key: string, handler: JobHandler): Promise<number | undefined>;

  protected complain(kind: JobKind, key: string, error: unknown): void {
    const { log } = this.deps;
    if (kind === 'deliver')
      log.warn({ lane: key, error: messageOf(error) }, 'Delivery failed, and will be tried again');
    else if (kind === 'run') log.error({ session: key, err: error }, 'A run hit a fault, and will be tried again');
    else log.error({ [kind]: key, err: error }, `A due ${kind} could not be handled, and will be tried again`);
  }

  /** In one statement, the earliest first. */
  protected async findDue(until: number, { withUnfinished }: { withUnfinished: boolean }): Promise<DueJob[]> {
    const { db } = this.deps.store;
    const parts = [...this.kinds].flatMap(([kind, { handler }]) => {
      const [timed, unfinished] = [handler.timed?.(db), withUnfinished && handler.unfinished?.(db)];
      const select = sql`select cast(${kind} as text) as kind, cast(due.key as text) as key`;
      return [
        ...(timed ? [sql`${select}, due.at as at from ${timed} due where due.at <= ${until}`] : []),
        ...(unfinished ? [sql`${select}, 0 as at from ${unfinished} due`] : []),
      ];
    });
    return (await sql<DueJob>`${sql.join(parts, sql` union `)} order by at`.execute(db)).rows;
  }
}
