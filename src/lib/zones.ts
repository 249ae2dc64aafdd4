import { createCache } from './cache.ts';

const formats = createCache<Intl.DateTimeFormat>({
  max: 50,
  // Swedish writes dates as ISO does.
  memoMethod: (timeZone) => new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'short' }),
});

/** The zone in its proper letter case, if there is one of that name. */
export function knownZone(name: string): string | undefined {
  if (name.toUpperCase() === 'UTC') return 'UTC';
  try {
    return formats.memo(name).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/** `2026-12-21 09:30`, as the clocks in that zone show it. UTC loads no time zone data, which saves megabytes. */
export const wallClock = (time: number, zone: string): string =>
  zone === 'UTC' ? new Date(time).toISOString().slice(0, 16).replace('T', ' ') : formats.memo(zone).format(time);

const WEEKDAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat'];

export function formatLocal(time: number, zone: string): string {
  const clock = wallClock(time, zone);
  return `${WEEKDAYS[new Date(clock.slice(0, 10)).getUTCDay()]} ${clock} ${zone}`;
}
