export const isoTime = (time: number): string => new Date(time).toISOString();

/** The day in UTC, such as 2026-03-01. */
export const isoDay = (time: number): string => isoTime(time).slice(0, 10);
