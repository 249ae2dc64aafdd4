import { sql } from 'kysely';
import { isPostgres } from '../columns.ts';
import type { Db } from '../store.ts';

export async function unchainedAuditRows(db: Db): Promise<void> {
  if (isPostgres(db))
    await sql`create sequence if not exists audit_log_unchained minvalue -2000000000 maxvalue -1000000 cycle`.execute(
      db,
    );
}
