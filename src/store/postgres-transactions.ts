import { createHash } from 'node:crypto';
import { CompiledQuery, type Kysely, sql } from 'kysely';
import { EVERYTHING } from './locks.ts';
import { insertJobs } from './postgres-jobs.ts';
import type { SharedDatabase, Standing } from './store.ts';
import type { Tables } from './tables.ts';

/** Processes tell each other things on this channel. */
export const CHANNEL = 'countersign';
/** The topic of a commit that has changed what all conversations share. */
export const SHARED_CHANGE = 'shared change';

/** Two names with one number merely take turns. */
const numberOf = (lock: string): number => createHash('sha256').update(lock).digest().readInt32BE();

/** The first lock is shared by all but a transaction that needs everything, so only such a one makes others wait. */
function lockStatements(locks: string[]): string[] {
  if (locks.includes(EVERYTHING)) return ['select pg_advisory_xact_lock(1, 0)'];
  const numbers = [...new Set(locks.map(numberOf))].sort((a, b) => a - b);
  return [
    'select pg_advisory_xact_lock_shared(1, 0)',
    ...numbers.map((number) => `select pg_advisory_xact_lock(3, '${number}'::int)`),
  ];
}

const standingOf = (replica: number) => `
  select exists (select from replicas where id = ${replica}) as is_member,
    (select count(*) || ' ' || coalesce(sum(changed_at), 0) from overrides) as overrides_stamp`;

export const postgresTransactions = (db: Kysely<Tables>): SharedDatabase => ({
  transaction: (locks, replica, work) =>
    db.connection().execute(async (connection) => {
      const execute = (text: string) => connection.executeQuery<Standing>(CompiledQuery.raw(text));
      try {
        // One round trip. Each statement sees what was committed while the one before it waited.
        const { rows } = await execute(
          ['begin', ...lockStatements(locks), ...(replica ? [standingOf(replica)] : [])].join('; '),
        );
        const result = await work(connection, replica ? rows[0] : undefined);
        await execute('commit');
        return result;
      } catch (error) {
        // It fails only on a broken connection, which ends the transaction too. The first error is the one to report.
        await execute('rollback').catch(() => {});
        throw error;
      }
    }),

  async publish(tx, { jobs, changedShared }, replica) {
    await insertJobs(tx, jobs, { replica });
    if (changedShared)
      await sql`select pg_notify(${CHANNEL}, ${JSON.stringify({ from: replica, topic: SHARED_CHANGE })})`.execute(tx);
  },
});
