import { backoffDelay } from '../lib/backoff.ts';
import { createCache } from '../lib/cache.ts';
import type { Log } from '../lib/log.ts';
import { DatabaseOutage } from './outage.ts';
import type { Store, Tx } from './store.ts';

const BACKOFF = { firstMs: 1000, maxMs: 3_600_000 };

/** Takes the rows of a periodic job one by one. A row that throws is left for later, and holds up no other. */
export class DueRows {
  private readonly failing = createCache<{ failures: number; retryAt: number }>({ max: 10_000 });

  constructor(
    private readonly store: Store,
    private readonly log: Log,
  ) {}

  /** Each row gets a transaction of its own. */
  async each<Id extends string | number>(
    kind: string,
    rows: { id: Id }[],
    work: (tx: Tx, id: Id) => Promise<unknown>,
  ): Promise<void> {
    const { store, log, failing } = this;
    for (const { id } of rows) {
      const key = `${kind} ${id}`;
      const { failures = 0, retryAt = 0 } = failing.get(key) ?? {};
      if (retryAt > store.db.now()) continue;
      try {
        await store.transaction((tx) => work(tx, id));
        failing.delete(key);
      } catch (error) {
        if (error instanceof DatabaseOutage) throw error;
        failing.set(key, { failures: failures + 1, retryAt: store.db.now() + backoffDelay(failures, BACKOFF) });
        log.error({ [kind]: id, err: error }, `A due ${kind} could not be handled, and will be tried again`);
      }
    }
  }
}
