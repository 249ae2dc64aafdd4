import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimited } from '../../contracts/channel/errors.ts';

const MAX_PATIENCE_MS = 15_000;
const MIN_PAUSE_MS = 250;

/** For a command that someone is watching: makes one call to a platform, and waits out a short rate limit. */
export async function patiently<T>(call: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + MAX_PATIENCE_MS;
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof RateLimited) || performance.now() + error.retryAfterMs > deadline) throw error;
      await sleep(Math.max(error.retryAfterMs, MIN_PAUSE_MS));
    }
  }
}
