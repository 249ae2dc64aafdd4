import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

export async function checkouts(db: Db): Promise<void> {
  await createTable(
    db,
    'checkouts',
    {
      session: 'text',
      repo: 'text',
      url: 'text',
      status: 'text',
      base: 'text',
      default_branch: 'text',
      notes: 'text?',
      choice: 'integer?',
      used_at: 'bigint',
      reviewed_at: 'bigint',
      published: 'text?',
    },
    { primary: ['session', 'repo'] },
  );
  await createTable(
    db,
    'branch_choices',
    { session: 'text', folder: 'text', branch: 'text', chosen_at: 'bigint' },
    { primary: ['session', 'folder'] },
  );
  await db.schema.alterTable('calls').addColumn('checkout', 'text').execute();
}
