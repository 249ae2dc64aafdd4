import type { Db } from '../store.ts';

export async function patternGrants(db: Db): Promise<void> {
  for (const column of ['standing', 'channel', 'schedule', 'approval', 'place'])
    await db.schema.alterTable('grants').addColumn(column, 'text').execute();
  await db.schema.createIndex('grants_by_channel').on('grants').column('channel').execute();
  await db.schema.alterTable('approvals').addColumn('card', 'text').execute();
  await db.schema.createIndex('approvals_by_card').on('approvals').column('card').execute();
  await db.schema.alterTable('calls').addColumn('purpose', 'text').execute();
  await db.schema.alterTable('calls').addColumn('redaction', 'text').execute();
}
