import { createContext, Script } from 'node:vm';
import { isRecord } from './json.ts';

let context: { work?: () => unknown } | undefined;
const script = new Script('work()');

/** Interrupts synchronous work that takes too long, which only a script's timeout can do. */
export function withinTimeLimit<Result>(timeout: number, work: () => Result): Result {
  context ??= createContext();
  context.work = work;
  try {
    return script.runInContext(context, { timeout });
  } finally {
    context.work = undefined;
  }
}

export const passedTimeLimit = (error: unknown): boolean =>
  isRecord(error) && error.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
