import type { Db } from '../store.ts';
import { lastAuditRow } from './audit.ts';
import type { ChainPosition } from './checkpoint-file.ts';
import { auditRows } from './read.ts';
import type { Signer } from './signer.ts';

export const rowsAre = (from: number, to: number): string =>
  from === to ? `Row ${from} is` : `Rows ${from} to ${to} are`;

/** What happened to the checkpointed row, unless it is still there. */
export async function findCut(db: Db, { seq, hmac }: ChainPosition): Promise<string | undefined> {
  if (seq === 0) return undefined;
  const row = await db.selectFrom('audit_log').select('hmac').where('seq', '=', seq).executeTakeFirst();
  if (row?.hmac === hmac) return undefined;
  const end = (await lastAuditRow(db))?.seq ?? 0;
  if (end < seq) return `${rowsAre(end + 1, seq)} missing: the tail was cut. The checkpoint is at row ${seq}.`;
  if (!row) return `Row ${seq}, which the checkpoint names, is missing.`;
  return `Row ${seq} is not the row that the checkpoint names: it was replaced, or the tail was cut there or earlier and has grown again.`;
}

/**
 * The end of the trail, if an unbroken chain leads there from the checkpoint. Finding the checkpointed row is not
 * enough: it could be put back for a moment, among rows that grew after a cut.
 */
export async function followTail(
  db: Db,
  signer: Signer,
  checkpoint: ChainPosition,
): Promise<{ end: ChainPosition } | { problem: string }> {
  const problem = await findCut(db, checkpoint);
  if (problem) return { problem };
  let end = checkpoint;
  for await (const row of auditRows(db, { fromSeq: checkpoint.seq + 1 })) {
    if (row.hmac !== signer.row(row, end.hmac))
      return { problem: `Row ${row.seq} does not follow from row ${end.seq}.` };
    end = row;
  }
  return { end };
}
