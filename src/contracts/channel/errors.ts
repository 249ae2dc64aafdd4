import { createCache } from '../../lib/cache.ts';
import { recogniseEverywhere } from '../../lib/errors.ts';

/** The platform did nothing, and says when to try again. */
export class RateLimited extends Error {
  override name = 'RateLimited';

  constructor(readonly retryAfterMs: number) {
    super(`rate limited for ${retryAfterMs} ms`);
  }
}
recogniseEverywhere(RateLimited, 'RateLimited');

/** The platform did nothing, and asking again would not help. */
export class Refused extends Error {
  override name = 'Refused';

  /** `lacks` is the permission that the platform names as missing. */
  constructor(
    readonly reason: string,
    readonly lacks?: string,
  ) {
    super(reason);
  }
}
recogniseEverywhere(Refused, 'Refused');

/** The platform did nothing, and will do nothing for this account until it is put right. The request itself is sound. */
export class AccountDown extends Error {
  override name = 'AccountDown';

  /** `fix` says what an admin must do. Without one, it passes by itself. */
  constructor(
    readonly reason: string,
    readonly fix?: string,
  ) {
    super(
      fix ? `The platform refuses the account: ${reason}. ${fix}` : `The account is unavailable for now: ${reason}.`,
    );
  }
}
recogniseEverywhere(AccountDown, 'AccountDown');

export const didNothing = (error: unknown): boolean =>
  error instanceof Refused || error instanceof RateLimited || error instanceof AccountDown;

export const needsAnAdmin = (error: unknown): error is AccountDown =>
  error instanceof AccountDown && error.fix !== undefined;

export function ignoreRefusal(error: unknown): undefined {
  if (error instanceof Refused) return undefined;
  throw error;
}

/** Remembers real 429s for each of an adapter's rate-limit buckets, so that one limit never holds up another. */
export class Cooldowns {
  private readonly until = createCache<number>({ max: 5000 });

  async run<T>(bucket: string, request: () => Promise<T>): Promise<T> {
    const remaining = (this.until.get(bucket) ?? 0) - performance.now();
    if (remaining > 0) throw new RateLimited(Math.ceil(remaining));
    try {
      return await request();
    } catch (error) {
      if (error instanceof RateLimited) this.until.set(bucket, performance.now() + error.retryAfterMs);
      throw error;
    }
  }
}
