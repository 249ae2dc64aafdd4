import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

export async function peopleAndTokens(db: Db): Promise<void> {
  await db.schema.alterTable('people').addColumn('approver', 'integer').execute();
  await db.schema.alterTable('users').addColumn('approver', 'integer').execute();
  await createTable(db, 'token_uses', { hash: 'text', used_at: 'bigint' }, { primary: ['hash'] });
}
