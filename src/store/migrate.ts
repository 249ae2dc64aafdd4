import { sql } from 'kysely';
import { UserError } from '../lib/errors.ts';
import { isPostgres } from './columns.ts';
import { initial } from './migrations/001-initial.ts';
import { parsedArguments } from './migrations/002-parsed-arguments.ts';
import { tokenCreators } from './migrations/003-token-creators.ts';
import { agentIdentities } from './migrations/004-agent-identities.ts';
import { voteTimes } from './migrations/005-vote-times.ts';
import { modelState } from './migrations/006-model-state.ts';
import { checkouts } from './migrations/007-checkouts.ts';
import { longCommands } from './migrations/008-long-commands.ts';
import { patternGrants } from './migrations/009-pattern-grants.ts';
import { questions } from './migrations/010-questions.ts';
import { triggers } from './migrations/011-triggers.ts';
import { connectedAccounts } from './migrations/012-connected-accounts.ts';
import { connectionTools } from './migrations/013-connection-tools.ts';
import { peopleAndTokens } from './migrations/014-people-and-tokens.ts';
import { actionsAndNames } from './migrations/015-actions-and-names.ts';
import { storedState } from './migrations/016-stored-state.ts';
import { pluginRequests } from './migrations/017-plugin-requests.ts';
import { memoryByMeaning } from './migrations/018-memory-by-meaning.ts';
import { approvalLists } from './migrations/019-approval-lists.ts';
import { unchainedAuditRows } from './migrations/020-unchained-audit-rows.ts';
import { cardTallies } from './migrations/021-card-tallies.ts';
import { indexStatistics } from './migrations/022-index-statistics.ts';
import { DatabaseOutage } from './outage.ts';
import type { Db } from './store.ts';

/** Append only: a migration's number is its place here, and a released one never changes. */
const MIGRATIONS = [
  initial,
  parsedArguments,
  tokenCreators,
  agentIdentities,
  voteTimes,
  modelState,
  checkouts,
  longCommands,
  patternGrants,
  questions,
  triggers,
  connectedAccounts,
  connectionTools,
  peopleAndTokens,
  actionsAndNames,
  storedState,
  pluginRequests,
  memoryByMeaning,
  approvalLists,
  unchainedAuditRows,
  cardTallies,
  indexStatistics,
];

export const DATABASE_FORMAT = MIGRATIONS.length;

/** Takes no lock. A database that can't say is left to `migrate`, which names the cause. */
export const isUpToDate = (db: Db): Promise<boolean> =>
  db
    .selectFrom('migrations')
    .select('version')
    .execute()
    .then(
      ({ length }) => length === DATABASE_FORMAT,
      (error) => (error instanceof DatabaseOutage ? Promise.reject(error) : false),
    );

/** Within a transaction that excludes all others. */
export async function migrate(tx: Db, name: string): Promise<void> {
  const format = await upgrade(tx);
  if (format > DATABASE_FORMAT) {
    throw new UserError(
      `${name} has format ${format}, and this version of Countersign reads up to ${DATABASE_FORMAT}. Upgrade Countersign.`,
    );
  }
}

/** Applies the missing migrations up to `target`, within the caller's transaction. Returns the format that it found. */
export async function upgrade(tx: Db, target = DATABASE_FORMAT): Promise<number> {
  if (isPostgres(tx)) await sql`set local statement_timeout = 0`.execute(tx);
  await tx.schema
    .createTable('migrations')
    .ifNotExists()
    .addColumn('version', 'integer', (column) => column.primaryKey())
    .addColumn('applied_at', 'bigint', (column) => column.notNull())
    .execute();
  const applied = (await tx.selectFrom('migrations').select('version').execute()).length;
  for (const [index, migration] of MIGRATIONS.slice(0, target).entries()) {
    if (index < applied) continue;
    await migration(tx);
    await tx
      .insertInto('migrations')
      .values({ version: index + 1, applied_at: tx.now() })
      .execute();
  }
  return applied;
}
