import type { Masker } from '../../lib/secrets/masker.ts';
import { isPostgres } from '../columns.ts';
import type { Db, Tx } from '../store.ts';
import type { AuditRow } from '../tables.ts';
import { withoutNul } from '../values.ts';
import type { Signer } from './signer.ts';
import { IS_CHAINED, NEXT_UNCHAINED } from './unchained.ts';

/** A row as it was written, with its secrets masked. */
export interface AuditEntry {
  type: string;
  actor: string;
  data: unknown;
}

export type UnsignedRow = Omit<AuditRow, 'seq' | 'hmac'>;

type Tail = Pick<AuditRow, 'seq' | 'hmac'>;

/** The actor of what nobody in particular did, such as an expiry. */
export const SYSTEM = 'system';

/** PostgreSQL compares a row's number as a 32-bit one. */
export const MAX_SEQ = 2 ** 31 - 1;

export const lastAuditRow = (db: Db) =>
  db
    .selectFrom('audit_log')
    .select(['seq', 'hmac'])
    .where(IS_CHAINED)
    .orderBy('seq', 'desc')
    .limit(1)
    .executeTakeFirst();

function follow(signer: Signer, last: Tail | undefined, unsigned: UnsignedRow): AuditRow {
  const row = { ...unsigned, seq: (last?.seq ?? 0) + 1 };
  return { ...row, hmac: signer.row(row, last?.hmac ?? '') };
}

/** Moves rows to the end of the chain. The caller must hold the chain's lock. */
export async function chainRows(db: Db, signer: Signer, rows: AuditRow[]): Promise<void> {
  const chained: AuditRow[] = [];
  const last = await lastAuditRow(db);
  for (const row of rows) chained.push(follow(signer, chained.at(-1) ?? last, row));
  const numbers = rows.map(({ seq }) => seq);
  await db.deleteFrom('audit_log').where('seq', 'in', numbers).execute();
  await db.insertInto('audit_log').values(chained).execute();
}

/** The audit trail. Each row's HMAC covers the row and the HMAC before it. */
export class Audit {
  /** The last row of each open transaction on SQLite, which nobody else can add to. */
  private readonly tails = new WeakMap<Tx, Tail>();

  private readonly listeners: ((entry: AuditEntry) => void)[] = [];

  constructor(
    private readonly signer: Signer,
    private readonly masker: Masker,
    /** Told of each row before it is written. Returns what to call after its commit. */
    private readonly onWrite: (row: UnsignedRow) => () => void,
  ) {}

  /** `listener` hears of each row that this process commits, and must not throw. */
  subscribe(listener: (entry: AuditEntry) => void): void {
    this.listeners.push(listener);
  }

  /** Written in the transaction of the change it describes, so neither can exist without the other. */
  async record(tx: Tx, type: string, actor: string, data: Record<string, unknown>): Promise<void> {
    const masked = this.masker.maskJson(data);
    // Signed as every database will give it back, or it would never verify.
    const stored = withoutNul(actor.toWellFormed());
    const row = { at: tx.db.now(), type, actor: stored, data: JSON.stringify(masked) };
    await (isPostgres(tx.db) ? this.insertUnchained(tx, row) : this.append(tx, row));
    for (const listener of this.listeners) tx.afterCommit(() => listener({ type, actor, data: masked }));
  }

  private async append(tx: Tx, row: UnsignedRow): Promise<void> {
    tx.afterCommit(this.onWrite(row));
    const signed = follow(this.signer, this.tails.get(tx) ?? (await lastAuditRow(tx.db)), row);
    await tx.db.insertInto('audit_log').values(signed).execute();
    this.tails.set(tx, signed);
  }

  private async insertUnchained(tx: Tx, row: UnsignedRow): Promise<void> {
    tx.afterCommit(this.onWrite(row));
    await tx.db
      .insertInto('audit_log')
      .values({ ...row, seq: NEXT_UNCHAINED, hmac: this.signer.unchained(row) })
      .execute();
  }
}
