import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

/** It fills at the next start, when each agent gets its name as its id, and so keeps what is stored under that. */
export const agentIdentities = (db: Db): Promise<void> =>
  createTable(db, 'agent_identities', { id: 'text', name: 'text', file: 'text?' }, { primary: ['id'] });
