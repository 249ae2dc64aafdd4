import { setImmediate as nextTurn } from 'node:timers/promises';
import { sql } from 'kysely';
import { UserError } from '../../lib/errors.ts';
import { matchesAny } from '../../lib/glob.ts';
import { matchesGlob } from '../matching.ts';
import type { Db } from '../store.ts';
import type { AuditRow } from '../tables.ts';
import { lastAuditRow } from './audit.ts';
import { IS_CHAINED } from './unchained.ts';

const PAGE_ROWS = 250;
/** A longer trail takes too long to count. Its last row's number is its length, unless `verify` finds a gap. */
const COUNTED_UP_TO = 100_000;

/** The index by type leaves out the rows of calls, which are most. A query must say this, word for word, to use it. */
export const NOT_OF_A_CALL = sql<boolean>`substr(type, 1, 5) <> 'call.'`;

export interface AuditFilter {
  /** Any of these, with `*` for any run of characters. */
  types?: string[];
  actors?: string[];
  /** Milliseconds since 1970. `since` is included, and `until` is not. */
  since?: number;
  until?: number;
  /** Both included. */
  fromSeq?: number;
  toSeq?: number;
  /** Those of one action. The index must have caught up. */
  action?: number;
  newestFirst?: boolean;
}

/**
 * The matching rows in order, one page in memory at a time. It ends at the row that was last when it began, and holds
 * no connection between pages, so the caller may use the database meanwhile.
 */
export async function* auditRows(db: Db, filter: AuditFilter = {}): AsyncGenerator<AuditRow> {
  const toSeq = filter.toSeq ?? (await lastAuditRow(db))?.seq;
  if (toSeq === undefined) return;
  let rest = { ...filter, toSeq };
  while (true) {
    const page = await selectPage(db, rest);
    // LIKE ignores case in SQLite and not in PostgreSQL, so it only narrows the search.
    for (const row of page) if (!filter.types?.length || matchesAny(filter.types, row.type)) yield row;
    const last = page[PAGE_ROWS - 1];
    if (!last) return;
    if (!Number.isSafeInteger(last.seq)) {
      throw new UserError(`The audit trail has a row ${last.seq}, which Countersign never wrote. Restore a backup.`);
    }
    rest = filter.newestFirst ? { ...rest, toSeq: last.seq - 1 } : { ...rest, fromSeq: last.seq + 1 };
    // SQLite answers without waiting, so a long read would starve the rest of the process.
    await nextTurn();
  }
}

/** The newest `count` matching rows, oldest first. */
export async function* lastAuditRows(db: Db, filter: AuditFilter, count: number): AsyncGenerator<AuditRow> {
  let range: { fromSeq: number; toSeq: number } | undefined;
  let found = 0;
  for await (const { seq } of auditRows(db, { ...filter, newestFirst: true })) {
    range = { fromSeq: seq, toSeq: range?.toSeq ?? seq };
    if (++found >= count) break;
  }
  if (range) yield* auditRows(db, { ...filter, ...range });
}

/** Some of the matching rows, the newest first, and how many match in all. */
export async function auditPage(db: Db, filter: AuditFilter, skip: number, count: number) {
  const rows = await matching(db, filter).selectAll().orderBy('seq', 'desc').limit(count).offset(skip).execute();
  const last = Object.values(filter).every((value) => value === undefined) && (await lastAuditRow(db));
  if (last && last.seq > COUNTED_UP_TO) return { rows, total: last.seq };
  const { total } = await matching(db, filter)
    .select(({ fn }) => fn.countAll<number>().as('total'))
    .executeTakeFirstOrThrow();
  return { rows, total: Number(total) };
}

const selectPage = (db: Db, filter: AuditFilter) =>
  matching(db, filter)
    .selectAll()
    .orderBy('seq', filter.newestFirst ? 'desc' : 'asc')
    .limit(PAGE_ROWS)
    .execute();

function matching(db: Db, { types, actors, since, until, fromSeq, toSeq, action }: AuditFilter) {
  let query = db.selectFrom('audit_log').where(IS_CHAINED);
  if (action !== undefined)
    query = query.where('seq', 'in', db.selectFrom('action_rows').select('seq').where('action', '=', action));
  if (toSeq !== undefined) query = query.where('seq', '<=', toSeq);
  if (fromSeq !== undefined) query = query.where('seq', '>=', fromSeq);
  if (since !== undefined) query = query.where('at', '>=', since);
  if (until !== undefined) query = query.where('at', '<', until);
  if (actors?.length) query = query.where('actor', 'in', actors);
  if (types?.length) query = query.where(({ or }) => or(types.map((type) => matchesGlob('type', type))));
  if (types?.length && types.every((type) => /^(?!call\.)[^*]+$/.test(type))) query = query.where(NOT_OF_A_CALL);
  return query;
}
