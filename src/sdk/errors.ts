import type { ErrorCode as ServerCode } from '../contracts/wire/errors.ts';

/** Why a guarded call was not run. */
export type RefusalCode = 'refused' | 'denied' | 'expired' | 'timeout';

/** The server's own codes, and those for what only a client can see. */
export type ErrorCode = ServerCode | RefusalCode | 'unreachable' | 'bad_response';

export class CountersignError extends Error {
  override name = 'CountersignError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    /** The HTTP status, if there was an answer. */
    readonly status?: number,
  ) {
    super(message);
  }
}

/** The policy or a person said no, or nobody said yes in time. */
export class RefusedError extends CountersignError {
  override name = 'RefusedError';
  declare readonly code: RefusalCode;
  readonly ruleId?: string;
  readonly approvalId?: string;

  constructor(code: RefusalCode, message: string, about: { ruleId?: string; approvalId?: string } = {}) {
    super(code, message);
    this.ruleId = about.ruleId;
    this.approvalId = about.approvalId;
  }
}

export const hasCode = (error: unknown, code: ErrorCode): error is CountersignError =>
  error instanceof CountersignError && error.code === code;
