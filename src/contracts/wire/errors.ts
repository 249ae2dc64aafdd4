import type { ContentfulStatusCode } from 'hono/utils/http-status';

export const STATUS_OF = {
  invalid_request: 400,
  unauthenticated: 401,
  forbidden: 403,
  refused: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  idempotency_mismatch: 422,
  rate_limited: 429,
  internal: 500,
  run_failed: 502,
} as const satisfies Record<string, ContentfulStatusCode>;

/** Programs may rely on these, and they never change their meaning. */
export type ErrorCode = keyof typeof STATUS_OF;

export class ApiError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }

  get body() {
    return { error: { code: this.code, message: this.message } };
  }
}

export function fail(code: ErrorCode, message: string): never {
  throw new ApiError(code, message);
}
