import type { Db } from '../store.ts';

export async function longCommands(db: Db): Promise<void> {
  await db.schema.alterTable('calls').addColumn('background', 'text').execute();
  await db.schema.alterTable('calls').addColumn('progress', 'text').execute();
  await db.schema.alterTable('calls').addColumn('media', 'bigint').execute();
  await db.schema.alterTable('runs').addColumn('waits_for', 'text').execute();
}
