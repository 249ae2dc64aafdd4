import type { Command } from 'commander';
import { UserError } from '../lib/errors.ts';
import type { AuditFilter } from '../store/audit/read.ts';
import { parseBound } from '../store/audit/time.ts';

/** For an option that may be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export interface PeriodOptions {
  since?: string;
  until?: string;
}

export const withPeriod = (command: Command): Command =>
  command
    .option('--since <time>', 'an ISO date or time (UTC unless it says otherwise), or how long ago, such as 24h')
    .option('--until <time>', 'likewise; a date includes its whole day');

export function parsePeriod(options: PeriodOptions): Pick<AuditFilter, 'since' | 'until'> {
  const now = Date.now();
  const since = options.since === undefined ? undefined : parseBound('since', options.since, now);
  const until = options.until === undefined ? undefined : parseBound('until', options.until, now);
  if (since !== undefined && until !== undefined && since >= until) {
    throw new UserError(
      `--since ${options.since} is not before --until ${options.until}. Give --since the earlier time.`,
    );
  }
  return { since, until };
}
