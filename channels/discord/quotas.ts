import type { Address, Operation, Quota } from '../../src/contracts/channel/adapter.ts';

/**
 * A thread is a channel of its own. These rates are the usual ones, and serve only to plan: Discord announces the real
 * ones in its headers, and the SDK turns a call back before it would break them.
 */
export function quotaOf(operation: Operation, { channel, thread }: Address): Quota {
  const place = thread ?? channel;
  if (operation === 'addReaction' || operation === 'removeReaction')
    return { bucket: `react ${place}`, calls: 4, perMs: 1000 };
  return { bucket: `${operation} ${place}`, calls: 5, perMs: 5000 };
}
