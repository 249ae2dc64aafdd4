import { sql } from 'kysely';
import { isPostgres } from '../columns.ts';
import type { Db } from '../store.ts';

/** What SQLite assumes of a table that it knows nothing about. */
const TABLE_ROWS = 1_048_576;

/** Each index with the rows that share a value of its first column, of its first two, and so on. */
const BROAD_INDEXES = [
  ['calls', 'calls_by_status', '1000'],
  ['approvals', 'approvals_in_order', '1000 1 1'],
  ['runs', 'runs_by_requester_id', '1000 1'],
  ['runs', 'runs_by_status', '100'],
];

/**
 * Without statistics, SQLite takes a status to be as rare as a session, and may search all calls that ever succeeded
 * for those of one thread. Fixed figures give every database the same plans. PostgreSQL gathers its own.
 */
export async function indexStatistics(db: Db): Promise<void> {
  if (isPostgres(db)) return;
  // It measures nothing. It creates the table of statistics, and reads it again.
  const reload = sql`analyze sqlite_schema`;
  await reload.execute(db);
  await sql`delete from sqlite_stat1 where tbl in (${sql.join(BROAD_INDEXES.map(([table]) => table))})`.execute(db);
  for (const [table, index, rows] of BROAD_INDEXES)
    await sql`insert into sqlite_stat1 values (${table}, ${index}, ${`${TABLE_ROWS} ${rows} noskipscan`})`.execute(db);
  await reload.execute(db);
}
