/** Jobs as graphile-worker stores them, through its own SQL functions. */
import { sql } from 'kysely';
import { conversationOf } from './locks.ts';
import { openPool } from './postgres-pool.ts';
import type { Job, JobKind } from './shapes/job.ts';
import type { Db } from './store.ts';

/** The task of the jobs that wait for a free slot. Every other has its kind for a task, or the replica that it is for. */
export const SLOT_TASK = 'run in a slot';
export const REPLICA_PREFIX = 'replica-';

/** Whoever has more runs than this under way lets others go first. */
const FAIR_SHARE = 3;

/** Somebody waits for these. The others may fall due by the thousand, as after a downtime, and let them go first. */
export const URGENT: ReadonlySet<JobKind> = new Set(['run', 'stop', 'deliver', 'react']);

export interface Payload extends Pick<Job, 'kind' | 'slotFor'> {
  key: string;
  /** How often it has been put off, since no replica was ready for it. */
  postponed?: number;
}

export type StoredJob = Job & Pick<Payload, 'postponed'>;

export const nameOf = ({ kind, key }: Job): string => `${kind} ${key}`;

export async function hasJobTables(db: Db): Promise<boolean> {
  const { rows } = await sql<{ found: boolean }>`
    select to_regprocedure('graphile_worker.force_unlock_workers(text[])') is not null
      and to_regclass('graphile_worker._private_tasks') is not null as found`.execute(db);
  return rows[0]?.found === true;
}

/** Call it with every other transaction excluded, since two processes that install at once would collide. */
export async function migrateJobTables(database: string): Promise<void> {
  const { Logger, runMigrations } = await import('graphile-worker');
  const pgPool = openPool(database, 1);
  try {
    await runMigrations({ pgPool, logger: new Logger(() => () => {}) });
    // Before 0.18, which needs Node 22, each added job uses up one of these 32-bit numbers, though no task is stored.
    await pgPool.query('alter table graphile_worker._private_tasks alter column id set cycle');
  } finally {
    await pgPool.end();
  }
}

/** With `keepsTimes`, a job that waits already stays as it is. */
export async function insertJobs(
  db: Db,
  jobs: StoredJob[],
  { replica, keepsTimes = false }: { replica?: number; keepsTimes?: boolean },
): Promise<void> {
  // The last word on each counts, and two transactions that name the same jobs take them in the same order.
  const latest = new Map(jobs.map((job) => [`${job.at === undefined} ${nameOf(job)}`, job]));
  const all = [...latest].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, job]) => job);
  const removed = all.filter(({ at }) => at === null).map(nameOf);
  if (removed.length > 0)
    await sql`select graphile_worker.remove_job(name) from unnest(${removed}::text[]) name`.execute(db);
  const added = all.filter(({ at }) => at !== null).map((job) => toSpec(job, db.now(), replica));
  if (added.length === 0) return;
  // A time goes as a delay, since the database's clock need not agree with ours.
  await sql`
    select count(*) from graphile_worker.add_jobs(array(
      select (
        coalesce((select ${REPLICA_PREFIX} || replica from leases where key = job.conversation), job.task),
        job.payload, null, clock_timestamp() + job.delay * interval '1 millisecond', null, job.name,
        job.priority + (select count(*) from (
          select from runs where requester = job.person and status in ('queued', 'running') limit ${FAIR_SHARE + 1}::int
        ) own) / ${FAIR_SHARE + 1}::int, null
      )::graphile_worker.job_spec
      from json_to_recordset(${JSON.stringify(added)}::json)
        as job(task text, conversation text, payload json, delay float8, name text, priority int, person text)
    ), ${keepsTimes})`.execute(db);
}

function toSpec(job: StoredJob, now: number, replica: number | undefined) {
  const { kind, key, at, conversation, isLocal, slotFor, postponed } = job;
  const delay = Math.max(0, (at ?? now) - now);
  return {
    task: isLocal && replica ? REPLICA_PREFIX + replica : slotFor ? SLOT_TASK : kind,
    conversation: conversation && delay === 0 ? conversationOf(conversation) : undefined,
    payload: { kind, key: String(key), slotFor, postponed } satisfies Payload,
    delay,
    name: at === undefined ? undefined : nameOf(job),
    priority: URGENT.has(kind) ? 0 : 1,
    person: slotFor,
  };
}

/** Frees the jobs that replicas which are gone had taken, and drops those that were meant for them alone. */
export async function freeAbandonedJobs(db: Db): Promise<void> {
  const isGone = (name: string) =>
    sql`${sql.ref(name)} not in (select ${REPLICA_PREFIX} || id from replicas) and starts_with(${sql.ref(name)}, ${REPLICA_PREFIX})`;
  await sql`
    select graphile_worker.force_unlock_workers(array(
      select distinct locked_by from graphile_worker.jobs where ${isGone('locked_by')}))`.execute(db);
  // Also those that have used up their attempts, or were replaced while they ran. The rows give new jobs for all.
  await sql`
    select count(*) from graphile_worker.complete_jobs(array(
      select id from graphile_worker.jobs where ${isGone('task_identifier')} or attempts >= max_attempts))`.execute(db);
}
