import { Cron } from 'croner';
import { DAY_MS, DURATION_PATTERN, HOUR_MS, parseDuration } from '../../lib/duration.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { formatLocal, wallClock } from '../../lib/zones.ts';

export interface When {
  in?: string;
  at?: string;
  cron?: string;
}

const MAX_DELAY_MS = 5 * 366 * DAY_MS;

/** Undefined when the pattern has no further time. */
export function nextCronTime(cron: string, timezone: string, after: number): number | undefined {
  const pattern = new Cron(cron, { timezone, mode: '5-part' });
  const isHourly = cron.trim().split(/\s+/)[1]?.startsWith('*') || cron.trim().toLowerCase() === '@hourly';
  // When the clocks go back, an hour comes twice. A time of day is due only the first time.
  const isRepeat = (time: number) =>
    !isHourly &&
    [HOUR_MS, HOUR_MS / 2].some((shift) => wallClock(time - shift, timezone) === wallClock(time, timezone));
  for (let from = after; ; from += 60_000) {
    const next = pattern.nextRun(new Date(from))?.getTime();
    if (next === undefined || (next > after && !isRepeat(next))) return next;
  }
}

/** Throws a `UserError` for a time that is malformed, past or never comes. */
export function firstTime(when: When, zone: string, now: number): number {
  if ([when.in, when.at, when.cron].filter((given) => given !== undefined).length !== 1)
    throw new UserError('Give exactly one of in, at and cron.');
  const time =
    when.cron === undefined
      ? when.at === undefined
        ? now + parseDelay(when.in ?? '')
        : parseInstant(when.at, zone)
      : cronTime(when.cron, zone, now);
  if (time <= now) throw new UserError(`That time has passed. It is ${formatLocal(now, zone)} now.`);
  if (time > now + MAX_DELAY_MS) throw new UserError('That is more than five years away. Give a nearer time.');
  return time;
}

function parseDelay(text: string): number {
  if (!DURATION_PATTERN.test(text))
    throw new UserError('"in" must be a number with a unit, such as 90s, 20m, 2h or 3d.');
  return parseDuration(text);
}

function parseInstant(text: string, timezone: string): number {
  const [, day, minute, seconds = ':00', offset] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.\d+)?(Z|[+-]\d\d:\d\d)?$/.exec(text.trim()) ?? [];
  const local = `${day}T${minute}${seconds}`;
  // Date.parse would take 30 February for a day in March.
  if (!day || new Date(`${local}Z`).toJSON()?.slice(0, 19) !== local)
    throw new UserError('"at" must be a real date and time, such as 2027-03-01 09:30.');
  return offset ? Date.parse(local + offset) : (new Cron(local, { timezone }).nextRun(new Date(0))?.getTime() ?? 0);
}

function cronTime(cron: string, zone: string, now: number): number {
  let next: number | undefined;
  try {
    if (cron.includes(':')) throw new Error('it holds a colon');
    next = nextCronTime(cron, zone, now);
  } catch (error) {
    throw new UserError(
      `cron must have five fields, such as "0 9 * * 1-5" for 09:00 on weekdays (${messageOf(error)}).`,
    );
  }
  if (next === undefined) throw new UserError('That cron pattern never comes. Check its day and month.');
  return next;
}
