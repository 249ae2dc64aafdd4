/**
 * Makes `instanceof` hold across copies of a class. A plugin throws the copy in its own bundle, which the server's
 * would not know. A subclass keeps the usual test.
 */
export function recogniseEverywhere(type: abstract new (...args: never[]) => Error, name: string): void {
  const brand = Symbol.for(`countersign.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown) {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}

/** A mistake that a person can put right. Its message names the cause and the fix, and is shown with no stack trace. */
export class UserError extends Error {
  override name = 'UserError';
}
recogniseEverywhere(UserError, 'UserError');

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message;
  return typeof error === 'string' ? error : JSON.stringify(error);
}

/** `fetch` says only "fetch failed", and keeps the reason apart. */
export const networkCause = (error: unknown): unknown =>
  error instanceof TypeError && error.cause instanceof Error && error.cause.message ? error.cause : error;

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

/** For `catch`: a `UserError` becomes the value, and any other error goes on. */
export const asUserError = (error: unknown): UserError | Promise<never> =>
  error instanceof UserError ? error : Promise.reject(error);
