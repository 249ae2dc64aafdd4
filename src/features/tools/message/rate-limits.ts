import type { Address, Operation } from '../../../contracts/channel/adapter.ts';
import { waitOutRateLimits } from '../../../core/accounts/rate-limits.ts';
import type { Chat, ToolContext } from '../../../core/tools/tool.ts';
import { randomId } from '../../../lib/ids.ts';

export const retryRateLimited = <T>({ signal }: ToolContext, request: (wake: () => void) => Promise<T>): Promise<T> =>
  waitOutRateLimits({ maxWaitMs: 30_000, minPauseMs: 100, signal }, request);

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
