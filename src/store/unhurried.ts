/** Bookkeeping that a crash may lose, since the next start finds it out again. On SQLite it needs no commit of its own. */
import { type Compilable, CompiledQuery } from 'kysely';
import type { Db, Store, Tx } from './store.ts';

export type UnhurriedQuery = CompiledQuery & { withinMs: number };

/**
 * Makes a write the first step of the next transaction, or of one of its own if none begins within `withinMs`. Until
 * then no read sees it. Resolves once it is on disk. PostgreSQL makes it at once. Never call it in a transaction.
 */
export async function writeWithin(withinMs: number, db: Db, write: Compilable): Promise<void> {
  const query: UnhurriedQuery = { ...write.compile(), withinMs };
  await db.executeQuery(query);
}

export const SKIP_FLUSH = CompiledQuery.raw('');

/**
 * As the last step of a transaction on SQLite, lets its caller go on before the commit is on disk. It is only for a
 * caller that does nothing next which a power cut could not undo. The next commit's flush takes this one along.
 */
export async function skipFlush({ isShared }: Store, { db }: Tx): Promise<void> {
  if (!isShared) await db.executeQuery(SKIP_FLUSH);
}

export const FLUSH = CompiledQuery.raw('');

/** Resolves once every commit so far is on disk, also those that skipped their flush. Never call it in a transaction. */
export async function flush({ isShared, db }: Store): Promise<void> {
  if (!isShared) await db.executeQuery(FLUSH);
}

export interface WaitingWrite {
  query: CompiledQuery;
  settle(outcome: Promise<void> | undefined): void;
}

export class WaitingWrites {
  private waiting: WaitingWrite[] = [];
  private timer?: NodeJS.Timeout;
  private dueAt = Infinity;

  /** `transact` makes an empty transaction. */
  constructor(private readonly transact: () => Promise<void>) {}

  add(query: UnhurriedQuery): Promise<void> {
    this.flushWithin(query.withinMs);
    return new Promise((settle) => this.waiting.push({ query, settle }));
  }

  take(): WaitingWrite[] {
    clearTimeout(this.timer);
    this.dueAt = Infinity;
    return this.waiting.splice(0);
  }

  /** Their transaction was rolled back, through no fault of theirs. */
  putBack(writes: WaitingWrite[]): void {
    this.waiting = [...writes, ...this.waiting];
    if (writes.length > 0) this.flushWithin(0);
  }

  async flush(): Promise<void> {
    if (this.waiting.length === 0) return;
    await this.transact().catch((error) => {
      for (const { settle } of this.take()) settle(Promise.reject(error));
    });
  }

  private flushWithin(ms: number): void {
    if (performance.now() + ms >= this.dueAt) return;
    this.dueAt = performance.now() + ms;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.flush(), ms);
  }
}
