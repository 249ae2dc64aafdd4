import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimited } from '../../../contracts/channel/errors.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';

const MAX_WAIT_MS = 30_000;

/** A 429 says that nothing happened, so trying again can't do anything twice. */
export async function retryRateLimited<T>({ signal }: ToolContext, request: () => Promise<T>): Promise<T> {
  for (let waited = 0; ; ) {
    try {
      return await request();
    } catch (error) {
      if (!(error instanceof RateLimited) || waited + error.retryAfterMs > MAX_WAIT_MS) throw error;
      waited += Math.max(error.retryAfterMs, 100);
      await sleep(error.retryAfterMs, undefined, { signal });
    }
  }
}
