/** Why a job of GitHub Actions failed. Its check usually says no more than its exit code. */
import { lastLines, type Screening } from '../../core/output/last-lines.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, oneLine, sameName } from '../../lib/text.ts';
import type { CheckRun, Pulls } from './pulls.ts';

/** How far from its end a log is searched for an error. */
const SEARCHED_CHARACTERS = 2_000_000;
const SHOWN_CHARACTERS = 24_000;
const SHOWN = { lines: 400, width: 500 };
const ERROR = 'Z ##[error]';
const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]{8,20}Z /gm;

export const hasLog = ({ app }: CheckRun): boolean => app?.slug === 'github-actions';

/** The steps that clean up come after the error, and say nothing of it. */
function upToLastError(log: string): string | undefined {
  const error = log.lastIndexOf(ERROR);
  if (error < 0) return undefined;
  // The further lines of one message have no time of their own.
  const next = log.slice(error).search(TIMESTAMP);
  return next < 0 ? log : log.slice(0, error + next);
}

async function findCheck(pulls: Pulls, number: number, name: string): Promise<CheckRun> {
  const checks = await pulls.checks((await pulls.get(number)).head.sha);
  // A workflow that runs on a push and on a pull request gives two checks of one name.
  const named = checks.filter((check) => sameName(check.name, name));
  const check = named.find(({ conclusion }) => conclusion === 'failure') ?? named[0];
  if (check) return check;
  const names = clip([...new Set(checks.map((one) => oneLine(one.name)))].join(', '), 2000) || 'none so far';
  throw new UserError(`#${number} has no check run "${name}". It has: ${names}.`);
}

export async function describeLog(pulls: Pulls, number: number, name: string, screening: Screening): Promise<string> {
  const check = await findCheck(pulls, number, name);
  const title = oneLine(check.name);
  if (!hasLog(check))
    throw new UserError(`${title} was not run by GitHub Actions, so GitHub has no log of it. Ask someone to paste it.`);
  if (check.status !== 'completed') throw new UserError(`${title} is ${check.status}. Its log is there once it ends.`);
  const log = await pulls.endOfLog(check.id, SEARCHED_CHARACTERS);
  const failing = upToLastError(log);
  const text = (failing ?? log).replace(TIMESTAMP, '');
  const end = { text: text.slice(-SHOWN_CHARACTERS), isCut: text.length > SHOWN_CHARACTERS };
  const part = failing ? 'The lines of its log that lead up to the last error' : 'The last lines of its log';
  return `${title}: ${check.conclusion}. ${part}:\n${lastLines(end, screening, SHOWN)}`;
}
