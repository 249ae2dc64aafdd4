/** What is seen of schedules and done to them, the same in chat, on the command line and over HTTP. */
import type { ScheduleView } from '../../contracts/wire/triggers.ts';
import { placeOf } from '../../core/approvals/context.ts';
import type { GrantDependencies } from '../../core/approvals/grants.ts';
import { isoTime } from '../../lib/iso-time.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { formatLocal } from '../../lib/zones.ts';
import { fromJson } from '../../store/json.ts';
import type { Db, Tx } from '../../store/store.ts';
import { cancelSchedule, type Schedule, setPaused } from './schedules.ts';

export const SCHEDULE_ACTIONS = ['pause', 'resume', 'remove'] as const;

export type ScheduleAction = (typeof SCHEDULE_ACTIONS)[number];

export const loadAllSchedules = (db: Db): Promise<Schedule[]> =>
  db.selectFrom('schedules').selectAll().orderBy('next_at').orderBy('id').execute();

/** The id may have been copied with its backticks. */
export const findSchedule = (db: Db, typed: string): Promise<Schedule | undefined> =>
  db
    .selectFrom('schedules')
    .selectAll()
    .where('id', '=', typed.replace(/[`\0]/g, '').trim().toLowerCase())
    .executeTakeFirst();

export function viewSchedule(masker: Masker, schedule: Schedule): ScheduleView {
  const [origin, { kind, text, topLevel = false }] = [fromJson(schedule.origin), fromJson(schedule.job)];
  return {
    id: schedule.id,
    kind,
    text: masker.mask(text),
    requester: schedule.requester,
    requesterName: origin.sender.name ?? null,
    agent: schedule.agent,
    place: placeOf(undefined, origin, origin.room.name).name,
    cron: schedule.cron,
    timeZone: schedule.time_zone,
    nextAt: isoTime(schedule.next_at),
    topLevel,
    pausedBy: schedule.paused_by,
  };
}

/** Returns what that means, in a sentence or two. */
export async function changeSchedule(
  tx: Tx,
  deps: GrantDependencies,
  schedule: Schedule,
  action: ScheduleAction,
  actor: string,
): Promise<string> {
  const { id, cron, time_zone, paused_by } = schedule;
  if (action === 'remove') return cancelSchedule(tx, deps, schedule, actor).then(() => 'Cancelled.');
  if (action === 'resume' && !paused_by) return 'It is not paused.';
  const now = tx.db.now();
  // The times of a repeating schedule that fell into its pause are not made up for.
  const isPast = action === 'resume' && cron && schedule.next_at <= now;
  const next_at = (isPast && (await import('./times.ts')).nextCronTime(cron, time_zone, now)) || schedule.next_at;
  await setPaused(tx.db, id, { paused_by: action === 'pause' ? actor : null, next_at });
  await deps.audit.record(tx, `schedule.${action}d`, actor, { schedule: id });
  if (action === 'pause') return 'Paused. Nothing is sent until it is resumed.';
  return next_at <= now
    ? 'Resumed. Its time has passed, so it is sent now.'
    : `Resumed. It is next due ${formatLocal(next_at, time_zone)}.`;
}
