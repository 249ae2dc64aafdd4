import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

export async function storedState(db: Db): Promise<void> {
  await createTable(
    db,
    'stored_state',
    { owner: 'text', key: 'text', value: 'text', updated_at: 'bigint' },
    { primary: ['owner', 'key'] },
  );
}
