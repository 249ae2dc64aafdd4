import { clip, oneLine } from '../../lib/text.ts';
import { formatLocal } from '../../lib/zones.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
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

export const loadDueSchedules = (db: Db): Promise<Schedule[]> =>
  db.selectFrom('schedules').selectAll().where('next_at', '<=', db.now()).orderBy('next_at').execute();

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

export function describeSchedule(schedule: Schedule): string {
  const { kind, text } = fromJson(schedule.job);
  return `${kind} for ${schedule.requester}, ${describeTiming(schedule)}: ${clip(oneLine(text), 120)}`;
}

export async function addSchedule(db: Db, schedule: Omit<Schedule, 'last_run'>): Promise<void> {
  await db.insertInto('schedules').values(schedule).execute();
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
}

export async function setLastRun(db: Db, id: string, run: number): Promise<void> {
  await db.updateTable('schedules').set({ last_run: run }).where('id', '=', id).execute();
}

export async function cancelSchedule(
  tx: Tx,
  audit: Audit,
  { id }: Schedule,
  actor: string,
  reason?: string,
): Promise<void> {
  await tx.db.deleteFrom('schedules').where('id', '=', id).execute();
  await audit.record(tx, 'schedule.cancelled', actor, { schedule: id, reason });
}

export async function deleteSchedulesOfPerson(db: Db, person: string): Promise<void> {
  await db.deleteFrom('schedules').where('requester', '=', person).execute();
}

export async function deleteSchedulesOfAgent(db: Db, agent: string): Promise<void> {
  await db.deleteFrom('schedules').where('agent', '=', agent).execute();
}

export async function renameAgentInSchedules(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('schedules').set({ agent: to }).where('agent', '=', from).execute();
}
