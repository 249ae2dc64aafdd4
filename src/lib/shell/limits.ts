import { UserError } from '../errors.ts';
import { passedTimeLimit, withinTimeLimit } from '../time-limit.ts';

const MAX_NESTING = 64;
const TIME_LIMIT_MS = 300;
/** Nothing this short is slow, so an everyday command never depends on how busy the machine is. */
const ALWAYS_QUICK = 400;

export class ShellLimitError extends UserError {
  constructor(readonly excess: string) {
    super(`The command ${excess}. Simplify it, or move it into a script file.`);
  }
}

/** Quotes are not heeded, so this only turns the plain cases away early. The time limit catches the others. */
function nestsTooDeeply(script: string): boolean {
  let depth = 0;
  for (const [mark] of script.matchAll(/[$<>]\(\(?|\$\{|[)}]/g)) {
    depth = mark.length === 1 ? Math.max(0, depth - 1) : depth + mark.length - 1;
    if (depth > MAX_NESTING) return true;
  }
  return false;
}

/**
 * Bounds `read`, which parses `script` and walks its tree. The parser reads the rest of the text again for each
 * substitution that is left open, so a long script could hold the process for seconds.
 */
export function withinShellLimits<Result>(script: string, read: () => Result): Result {
  if (nestsTooDeeply(script)) throw new ShellLimitError(`nests substitutions more than ${MAX_NESTING} deep`);
  if (script.length <= ALWAYS_QUICK) return read();
  try {
    return withinTimeLimit(TIME_LIMIT_MS, read);
  } catch (error) {
    throw passedTimeLimit(error) ? new ShellLimitError(`takes more than ${TIME_LIMIT_MS} ms to read`) : error;
  }
}
