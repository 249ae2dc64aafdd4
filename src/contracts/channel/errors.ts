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

  constructor(readonly reason: string) {
    super(reason);
  }
}
recogniseEverywhere(Refused, 'Refused');

export function ignoreRefusal(error: unknown): undefined {
  if (error instanceof Refused) return undefined;
  throw error;
}

/** Remembers real 429s for each of an adapter's rate-limit buckets, so that one limit never holds up another. */
export class Cooldowns {
  private readonly until = createCache<number>({ max: 5000 });

  async run<T>(bucket: string, request: () => Promise<T>): Promise<T> {
    const remaining = (this.until.get(bucket) ?? 0) - Date.now();
    if (remaining > 0) throw new RateLimited(remaining);
    try {
      return await request();
    } catch (error) {
      if (error instanceof RateLimited) this.until.set(bucket, Date.now() + error.retryAfterMs);
      throw error;
    }
  }
}
