import { sql } from 'kysely';
import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

/** The tables of actions start empty, and are filled from the audit trail while the server runs. */
export async function actionsAndNames(db: Db): Promise<void> {
  await createTable(
    db,
    'names',
    { kind: 'text', id: 'text', name: 'text?', folded: 'text?', checked_at: 'bigint' },
    { primary: ['kind', 'id'], indexes: [['folded']] },
  );
  await createTable(
    db,
    'actions',
    {
      id: 'integer',
      at: 'bigint',
      outcome: 'text',
      verdict: 'text',
      tool: 'text',
      agent: 'text',
      asker: 'text',
      channel: 'text',
      marks: 'text',
      text: 'text',
    },
    {
      primary: ['id'],
      indexes: [
        ['asker', 'id'],
        ['channel', 'id'],
      ],
    },
  );
  await createTable(
    db,
    'action_rows',
    { seq: 'integer', action: 'integer', opens: 'text?' },
    { primary: ['seq'], indexes: [['action'], ['opens']] },
  );
  await createTable(db, 'action_cursor', { seq: 'integer', hmac: 'text' });
  await db.schema
    .createIndex('audit_log_by_type_seq')
    .on('audit_log')
    .columns(['type', 'seq'])
    .where(sql<boolean>`substr(type, 1, 5) <> 'call.'`)
    .execute();
}
