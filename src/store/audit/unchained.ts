/**
 * On PostgreSQL a row is signed on its own in its action's transaction, under a negative number, so that no writer waits
 * for another. Just after the commit it gets its place in the chain.
 */
import { sql } from 'kysely';
import type { Db } from '../store.ts';
import type { AuditRow } from '../tables.ts';

const [FIRST, LAST] = [-2_000_000_000, -1_000_000];
export const PAGE_ROWS = 200;

export const NEXT_UNCHAINED = sql<number>`nextval('audit_log_unchained')`;
export const IS_CHAINED = sql<boolean>`seq not between ${FIRST} and ${LAST}`;

/** In the order of their writing, so that a cause comes before its effect. */
export const loadUnchained = (db: Db, after = FIRST - 1): Promise<AuditRow[]> =>
  db
    .selectFrom('audit_log')
    .selectAll()
    .where('seq', '>', after)
    .where('seq', '<=', LAST)
    .orderBy('seq')
    .limit(PAGE_ROWS)
    .execute();

export async function* unchainedRows(db: Db): AsyncGenerator<AuditRow> {
  for (let page = await loadUnchained(db); page.length > 0; page = await loadUnchained(db, page.at(-1)?.seq))
    yield* page;
}
