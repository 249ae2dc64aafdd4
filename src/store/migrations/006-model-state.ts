import type { Db } from '../store.ts';

export async function modelState(db: Db): Promise<void> {
  await db.schema.alterTable('runs').addColumn('limited_since', 'bigint').execute();
  await db.schema.alterTable('runs').addColumn('retry_at', 'bigint').execute();
  await db.schema.alterTable('sessions').addColumn('effort', 'text').execute();
  await db.schema.alterTable('sessions').addColumn('repairs', 'text').execute();
}
