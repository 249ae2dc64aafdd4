import type { Tables } from '../../store/tables.ts';

/** These describe the database and the processes on it, or are built again from other tables or by a model. */
export const UNSAVED_TABLES = [
  'migrations',
  'replicas',
  'leases',
  'approval_tallies',
  'card_tallies',
  'actions',
  'action_rows',
  'action_cursor',
  'memory_vectors',
  'passage_vectors',
] as const;

export type SavedTable = Exclude<keyof Tables, (typeof UNSAVED_TABLES)[number]>;

interface TableLayout<Table extends SavedTable> {
  /** Unique, so that the table can be read page by page. A table without one is read whole. */
  key: (keyof Tables[Table] & string)[];
  /** The database counts the key up. */
  serial?: true;
  pageSize?: number;
}

const BY_SERIAL_ID = { key: ['id' as const], serial: true as const };

/** The compiler asks for an entry for every new table, so none can be forgotten. */
export const SAVED: { [Table in SavedTable]: TableLayout<Table> } = {
  audit_log: { key: ['seq'] },
  inbox: { key: ['key'] },
  people: { key: ['person', 'account'] },
  names: { key: ['kind', 'id'] },
  pairings: { key: ['code'] },
  sign_ins: { key: ['token_hash'] },
  sessions: { key: ['key'] },
  transcript: BY_SERIAL_ID,
  runs: BY_SERIAL_ID,
  calls: BY_SERIAL_ID,
  approvals: { key: ['id'] },
  votes: { key: ['approval', 'person'] },
  grants: { key: ['id'] },
  checkouts: { key: ['session', 'repo'] },
  branch_choices: { key: ['session', 'folder'] },
  outbox: BY_SERIAL_ID,
  // A row may hold a whole file of the local chat.
  channel_state: { key: ['account', 'key'], pageSize: 4 },
  stored_state: { key: ['owner', 'key'], pageSize: 20 },
  happenings: BY_SERIAL_ID,
  // A row holds a whole file.
  media: { ...BY_SERIAL_ID, pageSize: 2 },
  channel_moves: BY_SERIAL_ID,
  flows: { key: ['id'] },
  resume_tokens: { key: ['hash'] },
  tokens: { key: ['name'] },
  token_uses: { key: ['hash'] },
  users: { key: ['person'] },
  events: { key: ['seq'], serial: true },
  idempotency: { key: ['key'] },
  preferences: { key: ['person', 'key'] },
  memories: BY_SERIAL_ID,
  memory_words: { key: ['vault', 'scope', 'word', 'memory'] },
  unsaved_threads: { key: ['session', 'agent'] },
  schedules: { key: ['id'] },
  trigger_threads: { ...BY_SERIAL_ID, pageSize: 50 },
  plugin_requests: { ...BY_SERIAL_ID, pageSize: 50 },
  trigger_states: { key: ['name'] },
  usage: { key: ['day', 'agent', 'person', 'channel', 'model'] },
  budget_raises: { key: ['key'] },
  settings: { key: ['key'] },
  connection_tools: { key: ['connection'] },
  connected_accounts: { key: ['identity', 'connection'], pageSize: 20 },
  connect_requests: { key: ['id'] },
  tool_definitions: { key: ['connection', 'hash'], pageSize: 100 },
  seen_tools: { key: ['connection', 'identity'], pageSize: 100 },
  platform_groups: { key: ['entry'] },
  invites: { key: ['id'] },
  overrides: { key: ['kind', 'name'] },
  agent_identities: { key: ['id'] },
  agent_origins: { key: ['agent'] },
  rule_usage: { key: [] },
};

export const SAVED_TABLES = Object.keys(SAVED) as SavedTable[];
