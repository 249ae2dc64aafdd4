/** Fails when a table is written anywhere but in the one module that owns it. Any module may read. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const OWNERS = {
  action_cursor: 'src/features/actions/indexer.ts',
  action_rows: 'src/features/actions/indexer.ts',
  actions: 'src/features/actions/indexer.ts',
  agent_identities: 'src/core/agents/identities.ts',
  agent_origins: 'src/features/agents/renames.ts',
  approvals: 'src/core/approvals/approvals.ts',
  audit_log: 'src/store/audit/audit.ts',
  branch_choices: 'src/features/tools/git/choices.ts',
  budget_raises: 'src/core/spending/raise.ts',
  calls: 'src/core/runs/calls.ts',
  channel_moves: 'src/core/accounts/moves.ts',
  channel_state: 'src/core/accounts/state.ts',
  checkouts: 'src/core/checkouts/checkouts.ts',
  connect_requests: 'src/features/connections/oauth/requests.ts',
  connected_accounts: 'src/features/connections/oauth/accounts.ts',
  connection_tools: 'src/features/connections/stored-lists.ts',
  events: 'src/core/events/events.ts',
  flows: 'src/features/workflows/flows.ts',
  grants: 'src/core/approvals/grants.ts',
  happenings: 'src/core/sessions/happenings.ts',
  idempotency: 'src/server/http/idempotency.ts',
  inbox: 'src/core/accounts/dedupe.ts',
  invites: 'src/core/people/users.ts',
  leases: 'src/core/replicas/leases.ts',
  media: 'src/core/sessions/media.ts',
  memories: 'src/features/memory/vault.ts',
  memory_vectors: 'src/features/memory/vectors.ts',
  memory_words: 'src/features/memory/vault.ts',
  migrations: 'src/store/migrate.ts',
  names: 'src/core/people/names.ts',
  outbox: 'src/core/delivery/outbox.ts',
  overrides: 'src/core/overrides/overrides.ts',
  pairings: 'src/core/people/pairing.ts',
  passage_vectors: 'src/features/tools/search/passages.ts',
  people: 'src/core/people/pairing.ts',
  platform_groups: 'src/core/people/platform-groups.ts',
  plugin_requests: 'src/features/plugins/acting/requests.ts',
  preferences: 'src/core/people/preferences.ts',
  replicas: 'src/core/replicas/membership.ts',
  resume_tokens: 'src/features/workflows/envelope.ts',
  rule_usage: 'src/core/policy/gate-state.ts',
  runs: 'src/core/runs/runs.ts',
  schedules: 'src/features/schedules/schedules.ts',
  seen_tools: 'src/features/connections/review/definitions.ts',
  sessions: 'src/core/sessions/sessions.ts',
  settings: 'src/store/settings.ts',
  sign_ins: 'src/core/people/sign-ins.ts',
  stored_state: 'src/core/state/stored-state.ts',
  token_uses: 'src/core/people/tokens.ts',
  tokens: 'src/core/people/tokens.ts',
  tool_definitions: 'src/features/connections/review/definitions.ts',
  transcript: 'src/core/sessions/transcript.ts',
  trigger_states: 'src/features/triggers/states.ts',
  trigger_threads: 'src/features/triggers/threads.ts',
  unsaved_threads: 'src/features/memory/unsaved.ts',
  usage: 'src/core/spending/usage.ts',
  users: 'src/core/people/users.ts',
  vector_index: 'src/store/vector-index.ts',
  votes: 'src/core/approvals/approvals.ts',
};

// A migration and a restore work on the database as a whole.
const EXEMPT = ['src/store/migrations/', 'src/cli/backup/rows.ts'];
const ROUTES = 'src/server/api/';

/** Each captures the table, where it is spelled out. */
const WRITES = [
  /\b(?:insertInto|replaceInto|mergeInto|updateTable|deleteFrom)\b(?:\(\s*'(\w+)(?: as \w+)?'\s*\))?/g,
  /(?:\bsql(?:<[^`]*>)?|\.(?:raw|query|prepare|exec)\()\s*[`'"]\s*(?:(?:insert|replace|merge)\b[a-z ]*?\binto|update|delete\s+from)\s+"?(\w+)?/gi,
];

const root = fileURLToPath(new URL('..', import.meta.url));

function* sourceFiles(folder) {
  for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) yield* sourceFiles(path);
    else if (/\.tsx?$/.test(path) && !EXEMPT.some((start) => path.startsWith(start))) yield path;
  }
}

function findWrites(file) {
  const text = readFileSync(join(root, file), 'utf8');
  return WRITES.flatMap((pattern) => [...text.matchAll(pattern)]).map(({ 1: table, index }) => ({
    file,
    line: text.slice(0, index).split('\n').length,
    table,
  }));
}

function describeStrayWrite(table) {
  if (!table) return "Spell the table's name out, so that its owner can be checked.";
  if (!OWNERS[table]) return `${table} has no owner. Add one to scripts/check-owners.js.`;
  return `Only ${OWNERS[table]} may write to ${table}. Call a function of that module.`;
}

const writes = [...sourceFiles('src'), ...sourceFiles('channels')].flatMap(findWrites);
const problems = writes
  .filter(({ file, table }) => OWNERS[table] !== file)
  .map(({ file, line, table }) => `${file}:${line}: ${describeStrayWrite(table)}`);
for (const [table, owner] of Object.entries(OWNERS)) {
  if (owner.startsWith(ROUTES)) problems.push(`${owner}: The API may own no table. Move the writes to ${table} down.`);
  if (!writes.some((write) => write.table === table && write.file === owner))
    problems.push(`${owner}: It is listed as the owner of ${table}, and never writes to it.`);
}

for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
