/** What the queries for audit rows and for actions have in common. */

import { z } from 'zod';
import { MAX_SEQ } from '../../store/audit/audit.ts';
import { parseBound } from '../../store/audit/time.ts';
import type { Db } from '../../store/store.ts';

const bound = z.string().trim().max(200).optional();

export const periodShape = { from: bound, to: bound };

export const rowNumber = z.coerce
  .number()
  .int()
  .min(1)
  .overwrite((seq) => Math.min(seq, MAX_SEQ));

export function parsePeriod(db: Db, { from, to }: { from?: string; to?: string }) {
  const since = from ? parseBound('since', from, db.now(), 'from') : undefined;
  const until = to ? parseBound('until', to, db.now(), 'to') : undefined;
  return { since, until };
}
