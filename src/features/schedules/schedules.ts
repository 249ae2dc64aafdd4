import {
  expireGrantsOfSchedule,
  type GrantDependencies,
  grantsOfSchedule,
  revokeGrant,
} from '../../core/approvals/grants.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { formatLocal } from '../../lib/zones.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export type Schedule = Row<'schedules'>;

/** Those of one conversation, and those of one person anywhere. The soonest first. */
export const loadSchedules = (db: Db, session: string, person = ''): Promise<Schedule[]> =>
  db
    .selectFrom('schedules')
    .selectAll()
    .where((row) => row('session', '=', session).or('requester', '=', person))
    .orderBy('next_at')
    .execute();

export const dueSchedules = (db: Db) =>
  db.selectFrom('schedules').where('next_at', '<=', db.now()).where('paused_by', 'is', null).orderBy('next_at');

export const loadDueSchedules = (db: Db): Promise<Schedule[]> => dueSchedules(db).selectAll().execute();

/** The time that fell due since a backup may have fired already. */
export async function markDueSchedules(db: Db, restoredFrom: number): Promise<void> {
  for (const { id, origin } of await loadDueSchedules(db))
    await db
      .updateTable('schedules')
      .set({ origin: toJson({ ...fromJson(origin), restoredFrom }) })
      .where('id', '=', id)
      .execute();
}

export const describeTiming = ({
  cron,
  next_at,
  time_zone,
}: Pick<Schedule, 'cron' | 'next_at' | 'time_zone'>): string =>
  `${cron ? `${cron}, next on ` : ''}${formatLocal(next_at, time_zone)}`;

export function describeSchedule(schedule: Schedule, named = (person: string) => person): string {
  const { kind, text } = fromJson(schedule.job);
  const pause = schedule.paused_by ? `, paused by ${named(schedule.paused_by)}` : '';
  return `${kind} for ${named(schedule.requester)}, ${describeTiming(schedule)}${pause}: ${clip(oneLine(text), 120)}`;
}

export async function addSchedule(db: Db, schedule: Omit<Schedule, 'last_run' | 'paused_by'>): Promise<void> {
  await db.insertInto('schedules').values(schedule).execute();
  await db.addJob({ kind: 'schedule', key: schedule.id, at: schedule.next_at });
}

/** Moves a schedule on to its next time, or deletes it if it has none. */
export async function advanceSchedule(
  db: Db,
  { id, ...schedule }: Schedule,
  next_at: number | undefined,
): Promise<void> {
  const origin = toJson({ ...fromJson(schedule.origin), restoredFrom: undefined });
  if (next_at) await db.updateTable('schedules').set({ next_at, origin }).where('id', '=', id).execute();
  else await db.deleteFrom('schedules').where('id', '=', id).execute();
  await db.addJob({ kind: 'schedule', key: id, at: next_at ?? null });
}

export async function setLastRun(db: Db, id: string, run: number): Promise<void> {
  await db.updateTable('schedules').set({ last_run: run }).where('id', '=', id).execute();
}

export async function setPaused(db: Db, id: string, change: Pick<Schedule, 'paused_by' | 'next_at'>): Promise<void> {
  await db.updateTable('schedules').set(change).where('id', '=', id).execute();
  await db.addJob({ kind: 'schedule', key: id, at: change.paused_by ? null : change.next_at });
}

export async function cancelSchedule(
  tx: Tx,
  deps: GrantDependencies,
  schedule: Schedule,
  actor: string,
  reason?: string,
): Promise<void> {
  await tx.db.deleteFrom('schedules').where('id', '=', schedule.id).execute();
  await deps.audit.record(tx, 'schedule.cancelled', actor, { schedule: schedule.id, reason });
  for (const grant of await grantsOfSchedule(tx.db, schedule)) await revokeGrant(tx, deps, grant, actor);
}

/** What was allowed for a workflow's schedule was allowed for the file as it was then. */
export async function followWorkflow(tx: Tx, deps: GrantDependencies, schedule: Schedule, basis: string | undefined) {
  const job = fromJson(schedule.job);
  if (job.basis === basis) return;
  await tx.db
    .updateTable('schedules')
    .set({ job: toJson({ ...job, basis }) })
    .where('id', '=', schedule.id)
    .execute();
  for (const grant of await grantsOfSchedule(tx.db, schedule)) await revokeGrant(tx, deps, grant, SYSTEM);
}

/** `call` is a job's. */
export function workflowBasis(workflows: FileCollection<Workflow>, call: string | undefined): string | undefined {
  const workflow = call && workflows.find(JSON.parse(call).name);
  return workflow ? sha256(canonicalJson(workflow)) : undefined;
}

export async function deleteSchedulesOfPerson(db: Db, person: string): Promise<void> {
  await db.deleteFrom('schedules').where('requester', '=', person).execute();
}

export async function deleteSchedulesOfAgent(db: Db, agent: string): Promise<void> {
  const deleted = await db.deleteFrom('schedules').where('agent', '=', agent).returning('id').execute();
  for (const { id } of deleted) await expireGrantsOfSchedule(db, id, db.now());
}

export async function renameAgentInSchedules(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('schedules').set({ agent: to }).where('agent', '=', from).execute();
}
