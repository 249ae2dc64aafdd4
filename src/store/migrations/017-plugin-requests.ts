import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

export async function pluginRequests(db: Db): Promise<void> {
  await createTable(
    db,
    'plugin_requests',
    {
      id: 'serial',
      uid: 'text',
      plugin: 'text',
      key: 'text?',
      message: 'text',
      is_current: 'integer',
      request: 'text',
      status: 'text',
      problem: 'text?',
      origin: 'text?',
      gate_run: 'bigint?',
      run: 'bigint?',
      asked: 'text?',
      notes: 'text?',
      click: 'text?',
      click_due_at: 'bigint?',
      created_at: 'bigint',
    },
    {
      unique: [['uid'], ['plugin', 'key']],
      indexes: [['status'], ['asked'], ['message'], ['gate_run'], ['run'], ['click_due_at']],
    },
  );
}
