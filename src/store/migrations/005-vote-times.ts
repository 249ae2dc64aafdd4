import type { Db } from '../store.ts';

export async function voteTimes(db: Db): Promise<void> {
  await db.schema.createIndex('votes_by_created_at').on('votes').column('created_at').execute();
}
