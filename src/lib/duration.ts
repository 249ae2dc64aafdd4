export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

const UNITS = { d: DAY_MS, h: HOUR_MS, m: 60_000, s: 1000, ms: 1 } as const;

export const DURATION_PATTERN = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/;

export function parseDuration(text: string): number {
  const [, amount, unit] = DURATION_PATTERN.exec(text) ?? [];
  return Math.round(Number(amount) * UNITS[unit as keyof typeof UNITS]);
}

/** The largest unit that states `ms` exactly. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** In its two largest units, such as `2m 30s`. */
export function formatElapsed(ms: number): string {
  const [hours, minutes, seconds] = [ms / UNITS.h, (ms / UNITS.m) % 60, (ms / UNITS.s) % 60].map(Math.floor);
  if (hours) return `${hours}h ${minutes}m`;
  return minutes ? `${minutes}m ${seconds}s` : `${seconds}s`;
}

/** A timer set for longer fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** The nearest delay that a timer takes. For any other, Node prints a warning in the middle of the JSON log. */
export const timerDelay = (ms: number): number => Math.min(Math.max(ms, 0), MAX_TIMER_MS);
