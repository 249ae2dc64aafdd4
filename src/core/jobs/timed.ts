import { sql } from 'kysely';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import type { TimedKind } from '../../store/shapes/job.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import type { JobEngine, Rows } from './job-engine.ts';

interface TimedRow<Key> {
  key: Key;
  at: number | null;
  /** What its transaction locks. */
  scope: string;
}

/** Work that is due at a time which a row holds. */
export interface TimedWork<Key extends string | number> {
  kind: TimedKind;
  /** `Number` or `String`. */
  parseKey(key: string): Key;
  rows(db: Db): Rows<TimedRow<Key>>;
  /** False while this process can't do it, as before its account has started. */
  isReady?(scope: string): boolean;
  /** Calls `ifDue`, with what must happen in a transaction. That is skipped if the row has moved on meanwhile. */
  handle(key: Key, ifDue: <T>(work: (tx: Tx) => Promise<T>) => Promise<T | undefined>): Promise<unknown>;
}

/** How soon to look again at a row that is due, and can't be handled yet. */
const WAIT_MS = 500;
/** Where many wait, as all of an account that is down do, each takes longer, so that together they cost no more. */
const WAIT_PER_ROW_MS = 20;

/** What `handle` returns to have that. */
export const NOT_YET = Symbol('not yet');

export function defineTimed<Key extends string | number>(jobs: JobEngine, store: Store, work: TimedWork<Key>): void {
  const { kind, parseKey, rows, isReady, handle } = work;
  // One by one, so that all that fell due in a long downtime keeps its order, and leaves room for other work.
  const mutex = new KeyedMutex();
  const waiting = new Set<Key>();

  const find = (db: Db, key: Key) =>
    db
      .selectFrom(rows(db).as('due'))
      .selectAll()
      .where(sql<boolean>`due.key = ${key}`)
      .$castTo<TimedRow<Key>>()
      .executeTakeFirst();

  /**
   * A job can come early, as when the replicas' clocks differ, and is then put back. That needs the row's lock, or it
   * could replace the job of an earlier time that was set meanwhile.
   */
  async function isDue({ db }: Tx, key: Key): Promise<boolean> {
    const at = (await find(db, key))?.at ?? null;
    if (at === null) return false;
    if (at <= db.now()) return true;
    await db.addJob({ kind, key, at });
    return false;
  }

  async function run(key: Key): Promise<number | undefined> {
    waiting.delete(key);
    const wait = () => Math.max(WAIT_MS, waiting.add(key).size * WAIT_PER_ROW_MS);
    const row = jobs.isStopped ? undefined : await find(store.db, key);
    if (!row || row.at === null) return undefined;
    if (row.at > store.db.now() && !(await store.transactionFor(row.scope, (tx) => isDue(tx, key)))) return undefined;
    if (isReady?.(row.scope) === false) return wait();
    const outcome = await handle(key, (inTransaction) =>
      store.transactionFor(row.scope, async (tx) => ((await isDue(tx, key)) ? inTransaction(tx) : undefined)),
    );
    return outcome === NOT_YET ? wait() : undefined;
  }

  jobs.define(kind, { timed: rows, run: (key) => mutex.run(kind, () => run(parseKey(key))) });
}
