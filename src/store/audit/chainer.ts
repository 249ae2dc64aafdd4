import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import type { Store } from '../store.ts';
import { chainRows, lastAuditRow, type UnsignedRow } from './audit.ts';
import type { Signer } from './signer.ts';
import { loadUnchained, PAGE_ROWS } from './unchained.ts';

const LOCK = 'audit chain';
/** Makes one transaction of a burst of commits. */
const DELAY_MS = 10;

interface Written {
  row: UnsignedRow;
  /** The chain ended here or later when it was written. */
  after: number;
}

/**
 * Gives the rows that are signed on their own their place in the chain, whichever process wrote them. It remembers this
 * process's rows until it has seen them there, so that one which is deleted in between is still missed.
 */
export class AuditChainer {
  private readonly mutex = new KeyedMutex();
  private unconfirmed: Written[] = [];
  private end = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly store: Store,
    private readonly signer: Signer,
    private readonly onLost: (row: UnsignedRow) => Promise<void>,
  ) {}

  /** Call it before the row is written, and what it returns after the commit. */
  expect(row: UnsignedRow): () => void {
    const written = { row, after: this.end };
    return () => {
      this.unconfirmed.push(written);
      // The checkpoint's writer comes next, meets the same fault, and reports it.
      this.timer ??= setTimeout(() => this.chain().catch(() => {}), DELAY_MS).unref();
    };
  }

  /** Resolves once every row that was committed before the call is in the chain. */
  chain(): Promise<void> {
    return this.mutex.run(LOCK, async () => {
      clearTimeout(this.timer);
      this.timer = undefined;
      const awaited = [...this.unconfirmed];
      const seen = await this.chainAll();
      const unseen = awaited.filter(({ row }) => !seen.has(this.signer.unchained(row)));
      for (const row of await this.findLost(unseen)) await this.onLost(row);
      this.unconfirmed = this.unconfirmed.slice(awaited.length);
      if (this.store.isShared) this.end = (await lastAuditRow(this.store.db))?.seq ?? 0;
    });
  }

  /** Returns the signatures of those that it has moved. A row with a wrong one stays, for `audit verify` to name. */
  private async chainAll(): Promise<Set<string>> {
    const { store, signer } = this;
    const isSound = (row: UnsignedRow & { hmac: string }) => row.hmac === signer.unchained(row);
    const seen = new Set<string>();
    let after: number | undefined;
    for (let page = await loadUnchained(store.db); page.length > 0; page = await loadUnchained(store.db, after)) {
      if (page.some(isSound))
        page = await store.transactionFor(LOCK, async ({ db }) => {
          const left = await loadUnchained(db, after);
          if (left.some(isSound)) await chainRows(db, signer, left.filter(isSound));
          return left;
        });
      for (const { hmac } of page.filter(isSound)) seen.add(hmac);
      if (page.length < PAGE_ROWS) break;
      // Only rows that stay are skipped. One with a lower number may have committed meanwhile.
      if (!page.some(isSound)) after = page.at(-1)?.seq;
    }
    return seen;
  }

  /** Another process has usually chained them. */
  private async findLost(unseen: Written[]): Promise<UnsignedRow[]> {
    if (unseen.length === 0) return [];
    const { store, signer } = this;
    const after = unseen.reduce((lowest, one) => Math.min(lowest, one.after), Infinity);
    const rows = await store.db
      .selectFrom('audit_log')
      .selectAll()
      .where('seq', '>', after)
      .where('at', 'in', [...new Set(unseen.map(({ row }) => row.at))])
      .execute();
    const found = new Set(rows.map((row) => signer.unchained(row)));
    return unseen.map(({ row }) => row).filter((row) => !found.has(signer.unchained(row)));
  }
}
