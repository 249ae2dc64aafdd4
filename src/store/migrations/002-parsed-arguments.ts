import type { Db } from '../store.ts';

export async function parsedArguments(db: Db): Promise<void> {
  await db.schema.alterTable('calls').addColumn('parsed', 'text').execute();
}
