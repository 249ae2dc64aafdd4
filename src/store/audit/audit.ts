import type { Masker } from '../../lib/secrets/masker.ts';
import type { Db, Tx } from '../store.ts';
import type { AuditRow } from '../tables.ts';
import type { Signer } from './signer.ts';

/** A row as it was written, with its secrets masked. */
export interface AuditEntry {
  type: string;
  actor: string;
  data: unknown;
}

/** The actor of what nobody in particular did, such as an expiry. */
export const SYSTEM = 'system';

/** PostgreSQL compares a row's number as a 32-bit one. */
export const MAX_SEQ = 2 ** 31 - 1;

export const lastAuditRow = (db: Db) =>
  db.selectFrom('audit_log').select(['seq', 'hmac']).orderBy('seq', 'desc').limit(1).executeTakeFirst();

/** The audit trail. Each row's HMAC covers the row and the HMAC before it. */
export class Audit {
  /** The last row of each open transaction, which nobody else can add to. */
  private readonly tails = new WeakMap<Tx, Pick<AuditRow, 'seq' | 'hmac'>>();

  private readonly listeners: ((entry: AuditEntry) => void)[] = [];

  constructor(
    private readonly signer: Signer,
    private readonly masker: Masker,
    private readonly onCommitted: () => void,
  ) {}

  /** `listener` hears of each row that this process commits, and must not throw. */
  subscribe(listener: (entry: AuditEntry) => void): void {
    this.listeners.push(listener);
  }

  /** Written in the transaction of the change it describes, so neither can exist without the other. */
  async record(tx: Tx, type: string, actor: string, data: Record<string, unknown>): Promise<void> {
    const last = this.tails.get(tx) ?? (await lastAuditRow(tx.db));
    const masked = this.masker.maskJson(data);
    const row = {
      seq: (last?.seq ?? 0) + 1,
      at: tx.db.now(),
      type,
      actor,
      data: JSON.stringify(masked),
    };
    const signed = { ...row, hmac: this.signer.row(row, last?.hmac ?? '') };
    await tx.db.insertInto('audit_log').values(signed).execute();
    this.tails.set(tx, signed);
    tx.afterCommit(this.onCommitted);
    for (const listener of this.listeners) tx.afterCommit(() => listener({ type, actor, data: masked }));
  }
}
