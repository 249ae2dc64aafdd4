import { setTimeout as sleep } from 'node:timers/promises';
import type { Address, Operation } from '../../../contracts/channel/adapter.ts';
import { RateLimited } from '../../../contracts/channel/errors.ts';
import type { Chat, ToolContext } from '../../../core/tools/tool.ts';
import { randomId } from '../../../lib/ids.ts';

const MAX_WAIT_MS = 30_000;

/** A 429 says that nothing happened, so trying again can't do anything twice. `request` may end the pause early. */
export async function retryRateLimited<T>(
  { signal }: ToolContext,
  request: (wake: () => void) => Promise<T>,
): Promise<T> {
  const deadline = performance.now() + MAX_WAIT_MS;
  for (;;) {
    const woken = new AbortController();
    try {
      return await request(() => woken.abort());
    } catch (error) {
      if (!(error instanceof RateLimited) || performance.now() + error.retryAfterMs > deadline) throw error;
      const pause = Math.max(error.retryAfterMs, 100);
      await sleep(pause, undefined, { signal: AbortSignal.any([signal, woken.signal]) }).catch(() => {});
      signal.throwIfAborted();
    }
  }
}

/** Waits in line with the account's final texts. */
export function inTurn<T>(
  context: ToolContext,
  { account: { scheduler }, origin }: Chat,
  operation: Operation,
  to: Address,
  request: () => Promise<T>,
): Promise<T> {
  const key = randomId();
  const call = { operation, to, priority: 'final', person: origin.sender.id } as const;
  return retryRateLimited(context, (wake) =>
    scheduler.attempt(key, wake, (attempt) => attempt.run(call, request)),
  ).finally(() => scheduler.release(key));
}
