import type { Db, Store, Tx } from './store.ts';

const MAX_BATCH = 64;

interface BatchItem<Shared> {
  scope: string;
  /** Returns what tells its caller, which must wait for the commit. */
  run(tx: Tx, shared: Shared): Promise<() => void>;
  reject(error: unknown): void;
}

/** Lets small transactions that arrive together run as one, and share what they read. */
export class TransactionBatcher<Shared> {
  private readonly queue: BatchItem<Shared>[] = [];
  private draining = false;

  constructor(
    private readonly store: Store,
    /** Reads what the whole batch has in common. */
    private readonly prepare: (db: Db) => Promise<Shared>,
  ) {}

  /** Resolves after the commit. Work that throws fails its whole batch, so return an error that concerns it alone. */
  run<T>(scope: string, work: (tx: Tx, shared: Shared) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const run = async (tx: Tx, shared: Shared) => {
        const result = await work(tx, shared);
        return () => resolve(result);
      };
      this.queue.push({ scope, run, reject });
      if (!this.draining) this.drainSoon();
    });
  }

  private drainSoon(): void {
    this.draining = this.queue.length > 0;
    if (this.draining) setImmediate(() => this.commit(this.queue.splice(0, MAX_BATCH)).finally(() => this.drainSoon()));
  }

  private async commit(batch: BatchItem<Shared>[]): Promise<void> {
    try {
      const scope = batch.map((item) => item.scope);
      await this.store.transactionFor(scope, async (tx) => {
        const shared = await this.prepare(tx.db);
        for (const item of batch) tx.afterCommit(await item.run(tx, shared));
      });
    } catch (error) {
      for (const item of batch) item.reject(error);
    }
  }
}
