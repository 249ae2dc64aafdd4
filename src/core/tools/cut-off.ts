import { codeOf, messageOf, UserError } from '../../lib/errors.ts';

/** A call ended before it could say how it went. If it has a side effect, that may or may not have happened. */
export class CutOff extends UserError {
  constructor(
    /** A clause, such as "it timed out after 2m". */
    readonly why: string,
    readonly output = '',
  ) {
    super(`Not finished: ${why}.${output && `\n${output}`}`);
  }
}

/** With these, a request may have arrived. With others, such as ECONNREFUSED, it has not. */
const LOST_ANSWER = /^(?:ECONNRESET|EPIPE|ETIMEDOUT|UND_ERR_(?:SOCKET|HEADERS_TIMEOUT|BODY_TIMEOUT))$/;
const MAX_CAUSES = 5;

/** What a tool's error says of that. A `UserError` is the word of a tool that knows its outcome. */
export function asCutOff(error: unknown, signal: AbortSignal): CutOff | undefined {
  if (error instanceof UserError && !(error instanceof CutOff)) return undefined;
  if (signal.aborted) return new CutOff(messageOf(signal.reason), error instanceof CutOff ? error.output : '');
  if (error instanceof CutOff) return error;
  let cause = error;
  for (let depth = 0; cause instanceof Error && depth < MAX_CAUSES; depth++, cause = cause.cause) {
    if (['TimeoutError', 'AbortError'].includes(cause.name) || LOST_ANSWER.test(codeOf(cause) ?? ''))
      return new CutOff(`it got no answer (${cause.message})`);
  }
  return undefined;
}

/** The reason to abort a call with. `why` is told to the model and the thread. */
export const abortReason = (why: string): Error => new DOMException(why, 'AbortError');
