import type { Db } from '../store.ts';
import type { AuditRow } from '../tables.ts';
import { START } from './checkpoint-file.ts';
import { type AuditFilter, auditRows } from './read.ts';
import type { Signer } from './signer.ts';
import { rowsAre } from './tail.ts';

export const CHECKPOINT_RESET = 'audit.checkpoint_reset';

/** Beyond this many, faults are only counted, so a ruined trail takes no more memory than a sound one. */
const MAX_FAULTS = 20;
const MAX_NUMBERED = 1000;

interface Fault {
  row: AuditRow;
  previous: Pick<AuditRow, 'seq' | 'hmac'>;
}

export interface ChainCheck {
  rows: number;
  /** Those whose HMAC is right. */
  sound: number;
  /** The numbers of the first of the others. */
  faulty: number[];
  problems: string[];
  resets: number;
  lastReset: AuditRow | undefined;
}

/** Checks each row against the stored HMAC before it, so that one fault does not hide the next. */
export async function checkChain(
  db: Db,
  signer: Signer,
  range: Pick<AuditFilter, 'fromSeq' | 'toSeq'> = {},
): Promise<ChainCheck> {
  const chain: ChainCheck = { rows: 0, sound: 0, faulty: [], problems: [], resets: 0, lastReset: undefined };
  const faults: Fault[] = [];
  const earlier = db
    .selectFrom('audit_log')
    .select(['seq', 'hmac'])
    .where('seq', '>', 0)
    .where('seq', '<', range.fromSeq ?? 0);
  let previous = (await earlier.orderBy('seq', 'desc').limit(1).executeTakeFirst()) ?? START;
  for await (const row of auditRows(db, range)) {
    chain.rows++;
    if (row.seq === previous.seq + 1 && row.hmac === signer.row(row, previous.hmac)) {
      chain.sound++;
      if (row.type === CHECKPOINT_RESET) {
        chain.resets++;
        chain.lastReset = row;
      }
    } else {
      if (faults.length < MAX_FAULTS) faults.push({ row, previous });
      if (chain.faulty.length < MAX_NUMBERED) chain.faulty.push(row.seq);
    }
    if (row.seq > 0) previous = row;
  }
  chain.problems = explain(faults, signer);
  const unlisted = chain.rows - chain.sound - faults.length;
  if (unlisted > 0) chain.problems.push(`Later rows that fail too: ${unlisted}.`);
  return chain;
}

/** A row that was only moved still matches its HMAC in its old place, which is among the other faults. */
function explain(faults: Fault[], signer: Signer): string[] {
  const places = new Set(faults.flatMap(({ row, previous }) => [row.seq, previous.seq + 1]));
  const hmacs = faults.flatMap(({ row, previous }) => [row.hmac, previous.hmac, signer.row(row, previous.hmac)]);
  return faults.flatMap(({ row, previous }) => {
    if (row.seq < 1) return `Row ${row.seq} was inserted: the trail starts at row 1.`;
    if (row.seq > previous.seq + 1) return `${rowsAre(previous.seq + 1, row.seq - 1)} missing: deleted or renumbered.`;
    const origin = [...places].find((seq) => hmacs.some((hmac) => signer.row({ ...row, seq }, hmac) === row.hmac));
    if (origin === undefined)
      return `Row ${row.seq} does not match its HMAC: it was edited, or signed with another key.`;
    if (origin !== row.seq) return `Row ${row.seq} was written as row ${origin}: rows were reordered.`;
    // It is intact, and fails only because of the row before it, which has a line of its own.
    if (faults.some((fault) => fault.row === previous)) return [];
    return `Row ${row.seq} does not follow from row ${previous.seq}: one of them was replaced.`;
  });
}
