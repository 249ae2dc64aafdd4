import type { Kysely } from 'kysely';
import { backoffDelay } from '../lib/backoff.ts';
import type { Clock } from '../lib/clock.ts';
import { HOUR_MS } from '../lib/duration.ts';
import { messageOf } from '../lib/errors.ts';
import { KeyedMutex } from '../lib/keyed-mutex.ts';
import type { Log } from '../lib/log.ts';
import { conversationOf, EVERYTHING, LockGuard, MissingLocks } from './locks.ts';
import { DatabaseOutage } from './outage.ts';
import type { Job } from './shapes/job.ts';
import type { Tables } from './tables.ts';

const BACKOFF = { firstMs: 100, maxMs: 2000 };
const MINUTE_MS = 60_000;
/** A transaction that finds more to lock this often takes everything. */
const MAX_ATTEMPTS = 5;

export interface Db extends Kysely<Tables> {
  /** Every time that is stored, or compared with a stored one, comes from here. */
  now(): number;
  /** The job exists from the commit on, and not without it. */
  addJob(job: Job): Promise<void>;
  /** A transaction that lacks one of these locks starts again with it. Outside a transaction it does nothing. */
  requireLock(...names: string[]): void;
}

/** Inside a transaction use only its own `db`, and wait for nothing else: on SQLite it holds the one connection. */
export interface Tx {
  db: Db;
  afterCommit(action: () => void): void;
}

export interface Commit {
  jobs: Job[];
  /** It has written a table that is not a conversation's own. */
  changedShared: boolean;
}

/** How a replica stands at the start of a transaction. It comes with `begin`, and so costs no round trip. */
export interface Standing {
  is_member: boolean;
  /** The number of overrides, and the sum of their times. */
  overrides_stamp: string;
}

/** What a database that several processes share does differently. */
export interface SharedDatabase {
  transaction<T>(
    locks: string[],
    replica: number | undefined,
    work: (connection: Kysely<Tables>, standing?: Standing) => Promise<T>,
  ): Promise<T>;
  /** Stores the jobs, and tells the other processes. It is the last step before the commit. */
  publish(db: Db, commit: Commit, replica: number | undefined): Promise<void>;
}

/** Gives a connection what `db` has beyond Kysely's own. */
export const asDb = (connection: Kysely<Tables>, { now, addJob, requireLock }: Omit<Db, keyof Kysely<Tables>>): Db =>
  Object.assign(connection, { now, addJob, requireLock });

/** Every transaction behaves as if it ran alone. On SQLite it does. On PostgreSQL, locks see to that. */
export class Store {
  readonly db: Db;
  readonly isShared: boolean;
  /** Of SQLite alone. */
  readonly loadExtension?: (path: string) => unknown;
  /** Its id, once this process is a replica. */
  replica?: number;
  /** Called first in every transaction. A replica sets it, so that it can change nothing once it has been replaced. */
  fence?: (db: Db, standing?: Standing) => Promise<void>;
  private readonly shared?: SharedDatabase;
  private readonly mutex = new KeyedMutex();
  private readonly listeners: ((commit: Commit) => void)[] = [];

  constructor(
    kysely: Kysely<Tables>,
    private readonly clock: Clock,
    { shared, loadExtension }: { shared?: SharedDatabase; loadExtension?: (path: string) => unknown },
  ) {
    this.db = asDb(kysely, {
      now: () => clock.now(),
      addJob: async (job) =>
        shared ? this.transactionFor([], ({ db }) => db.addJob(job)) : this.tell({ jobs: [job], changedShared: false }),
      requireLock() {},
    });
    this.shared = shared;
    this.isShared = shared !== undefined;
    this.loadExtension = loadExtension;
  }

  /** `listener` hears of this process's commits, and must not throw. */
  onCommit(listener: (commit: Commit) => void): void {
    this.listeners.push(listener);
  }

  /** Excludes every other transaction. It is for changes to what all conversations share, and for what is rare. */
  transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T> {
    return this.shared ? this.inTurn([EVERYTHING], work) : this.attempt([EVERYTHING], work);
  }

  /**
   * Waits only for transactions that name the same session, lane or lock. If `work` reaches further, it is rolled back
   * and called again with the locks that it lacked, so it must do nothing outside the database before its commit.
   */
  async transactionFor<T>(scope: string | string[], work: (tx: Tx) => Promise<T>): Promise<T> {
    if (!this.shared) return this.transaction(work);
    const locks = [scope].flat().map(conversationOf);
    for (let attempts = 0; attempts < MAX_ATTEMPTS && !locks.includes(EVERYTHING); attempts++) {
      try {
        return await this.inTurn(locks, work);
      } catch (error) {
        if (error instanceof DatabaseOutage && error.isDeadlock) break;
        if (!(error instanceof MissingLocks)) throw error;
        locks.push(...error.locks);
      }
    }
    return this.transaction(work);
  }

  /**
   * For storing what can't be had again, such as a command's result. It waits out an outage for an hour, and any other
   * fault for a minute, unless `signal` aborts. A commit may have gone through unconfirmed, so `work` must bear repeating.
   */
  async persist<T>(
    { signal, log, scope = EVERYTHING }: { signal: AbortSignal; log: Log; scope?: string },
    work: (tx: Tx) => Promise<T>,
  ): Promise<T> {
    for (let retry = 0, waited = 0; ; retry++) {
      try {
        return await this.transactionFor(scope, work);
      } catch (error) {
        if (signal.aborted || waited > (error instanceof DatabaseOutage ? HOUR_MS : MINUTE_MS)) throw error;
        if (retry === 0)
          log.warn({ error: messageOf(error) }, 'A result could not be stored yet, and is kept until it can');
        const delay = backoffDelay(retry, BACKOFF);
        await this.clock.sleep(delay, signal);
        waited += delay;
      }
    }
  }

  close(): Promise<void> {
    return this.db.destroy();
  }

  /**
   * Waiting here, rather than at the database, leaves the pool's connections to other conversations. And connections
   * that go silent leave no queue behind at a lock, in which each would have to time out.
   */
  private inTurn<T>(locks: string[], work: (tx: Tx) => Promise<T>): Promise<T> {
    const take = ([first, ...rest]: string[]): Promise<T> =>
      first === undefined ? this.attempt(locks, work) : this.mutex.run(first, () => take(rest));
    return take([...new Set(locks)].sort());
  }

  private async attempt<T>(locks: string[], work: (tx: Tx) => Promise<T>): Promise<T> {
    const { shared, replica, fence } = this;
    const guard = new LockGuard(locks);
    const commit: Commit = { jobs: [], changedShared: false };
    const actions: (() => void)[] = [];
    const run = async (connection: Kysely<Tables>, standing?: Standing) => {
      const db = asDb(connection.withPlugin(guard), {
        now: this.db.now,
        addJob: async (job) => void commit.jobs.push(job),
        requireLock: guard.require,
      });
      if (fence) await fence(db, standing);
      const result = await work({ db, afterCommit: (next) => actions.push(next) }).finally(() => guard.check());
      commit.changedShared = guard.changedShared;
      if (shared) await shared.publish(db, commit, replica);
      return result;
    };
    const result = await (shared?.transaction(locks, replica, run) ?? this.db.transaction().execute(run));
    this.tell(commit);
    for (const action of actions) action();
    return result;
  }

  private tell(commit: Commit): void {
    for (const listener of this.listeners) listener(commit);
  }
}

/** Runs a conditional update, and says whether this caller was the one to make it. */
export async function won(update: { executeTakeFirst(): Promise<{ numUpdatedRows: bigint }> }): Promise<boolean> {
  return (await update.executeTakeFirst()).numUpdatedRows > 0n;
}
