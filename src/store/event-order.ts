/**
 * On PostgreSQL an event may commit after one with a higher number, and a reader's cursor would pass it by. So a
 * writer marks where the numbers stood before it took one, with a shared lock for which nobody ever waits.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { isPostgres } from './columns.ts';
import type { Db } from './store.ts';

type Lowest = { lowest: number | null };

const SEQUENCE = sql`pg_get_serial_sequence('events', 'seq')::regclass`;
/** Keeps these locks apart from any other with a single key. */
const MARK = sql`(4::bigint << 48)`;
const LOWEST_MARK = sql<Lowest>`
  select min((classid::bigint << 32) + objid::bigint - ${MARK}) as lowest from pg_locks
  where locktype = 'advisory' and objsubid = 1 and classid::bigint >> 16 = 4
    and database = (select oid from pg_database where datname = current_database())`;
const [LOOKS, PAUSE_MS] = [25, 4];

/** The value for a new event's `seq`. SQLite needs none. */
export const nextEventSeq = (db: Db) =>
  isPostgres(db)
    ? sql<number>`(select nextval(${SEQUENCE}) from (
        select pg_advisory_xact_lock_shared(${MARK} + coalesce(pg_sequence_last_value(${SEQUENCE}), 0)) offset 0) marked)`
    : undefined;

/** The highest number, up to the stored `seq`, below which no event can still appear. It waits a moment to reach `seq`. */
export async function settledUpTo(db: Db, seq: number): Promise<number> {
  if (!isPostgres(db)) return seq;
  for (let look = 1; ; look++) {
    const { rows } = await LOWEST_MARK.execute(db);
    const settled = Math.min(seq, rows[0]?.lowest ?? seq);
    if (settled === seq || look === LOOKS) return settled;
    await sleep(PAUSE_MS);
  }
}
