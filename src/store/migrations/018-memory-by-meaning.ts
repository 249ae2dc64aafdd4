import { sql } from 'kysely';
import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

/** The vectors are filled in while the server runs, once an embedding model is set. */
export async function memoryByMeaning(db: Db): Promise<void> {
  await createTable(
    db,
    'memory_vectors',
    { memory: 'bigint', vault: 'text', scope: 'text', state: 'text', vector: 'blob' },
    { primary: ['memory'], indexes: [['state', 'vault', 'scope', 'memory']] },
  );
  await createTable(
    db,
    'passage_vectors',
    { hash: 'text', used_at: 'bigint', vector: 'blob' },
    { primary: ['hash'], indexes: [['used_at']] },
  );
  await createTable(
    db,
    'unsaved_threads',
    {
      session: 'text',
      agent: 'text',
      first_run: 'bigint',
      last_run: 'bigint',
      entries_after: 'bigint',
      active_at: 'bigint',
      attempts: 'integer',
    },
    { primary: ['session', 'agent'], indexes: [['active_at']] },
  );
  await sql`create index memories_by_person on memories (person)`.execute(db);
}
