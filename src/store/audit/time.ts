import { DURATION_PATTERN, parseDuration } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';

const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;

/** One end of a span of time. A time without a zone is UTC, and a date includes its whole day at either end. */
export function parseBound(end: 'since' | 'until', text: string, now: number, label = `--${end}`): number {
  if (DURATION_PATTERN.test(text)) return now - parseDuration(text);
  const [, date, time, zone = 'Z'] = ISO.exec(text) ?? [];
  const at = date ? Date.parse(`${date}T${time ?? '00:00'}${zone}`) : Number.NaN;
  // Date.parse would take 30 February for a day in March.
  if (!date || Number.isNaN(at) || !formatTime(Date.parse(date)).startsWith(date)) {
    throw new UserError(
      `${label} ${JSON.stringify(text)} is not a time. Give a date (2026-03-01), a time (2026-03-01T14:30Z), or how long ago (90m, 24h, 7d).`,
    );
  }
  return end === 'until' && !time ? at + parseDuration('1d') : at;
}

/** An edited row may hold something that is no time, and must still be shown. */
export function formatTime(at: number): string {
  const date = new Date(at);
  return Number.isNaN(date.getTime()) ? String(at) : date.toISOString();
}
