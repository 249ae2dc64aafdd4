import type { Kysely } from 'kysely';
import { backoffDelay } from '../lib/backoff.ts';
import type { Clock } from '../lib/clock.ts';
import { messageOf } from '../lib/errors.ts';
import { KeyedMutex } from '../lib/keyed-mutex.ts';
import type { Log } from '../lib/log.ts';
import { DatabaseOutage } from './outage.ts';
import type { Tables } from './tables.ts';

const BACKOFF = { firstMs: 100, maxMs: 2000 };
const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

export interface Db extends Kysely<Tables> {
  /** Every time that is stored, or compared with a stored one, comes from here. */
  now(): number;
}

/** Inside a transaction use only its own `db`, and wait for nothing else: it holds the one connection. */
export interface Tx {
  db: Db;
  afterCommit(action: () => void): void;
}

/** On both databases, one transaction runs at a time. All code counts on that. */
export class Store {
  /** Checked first in every transaction. A replica sets it, so that it can change nothing once it has been replaced. */
  fence?: (db: Db) => Promise<void>;
  private readonly mutex = new KeyedMutex();

  constructor(
    readonly db: Db,
    readonly isShared: boolean,
    private readonly clock: Clock,
    /** Of SQLite alone. */
    readonly loadExtension?: (path: string) => unknown,
  ) {}

  async transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T> {
    const actions: (() => void)[] = [];
    const run = () =>
      this.db.transaction().execute(async (connection) => {
        const db = Object.assign(connection, { now: this.db.now });
        if (this.fence) await this.fence(db);
        return work({ db, afterCommit: (next) => actions.push(next) });
      });
    // Waiting here, rather than at the database's lock, leaves the pool's connections to those who only read.
    const result = await (this.isShared ? this.mutex.run('transactions', run) : run());
    for (const action of actions) action();
    return result;
  }

  /** A transaction that concerns only what `scope` names: sessions, lanes, or other things that few share. */
  transactionFor<T>(_scope: string | string[], work: (tx: Tx) => Promise<T>): Promise<T> {
    return this.transaction(work);
  }

  /**
   * For storing what can't be had again, such as a command's result. It waits out an outage for an hour, and any other
   * fault for a minute, unless `signal` aborts. A commit may have gone through unconfirmed, so `work` must bear repeating.
   */
  async persist<T>(
    { signal, log, scope }: { signal: AbortSignal; log: Log; scope?: string },
    work: (tx: Tx) => Promise<T>,
  ): Promise<T> {
    for (let retry = 0, waited = 0; ; retry++) {
      try {
        return await (scope ? this.transactionFor(scope, work) : this.transaction(work));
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
}

/** Runs a conditional update, and says whether this caller was the one to make it. */
export async function won(update: { executeTakeFirst(): Promise<{ numUpdatedRows: bigint }> }): Promise<boolean> {
  return (await update.executeTakeFirst()).numUpdatedRows > 0n;
}
