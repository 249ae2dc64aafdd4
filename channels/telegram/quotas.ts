import type { Address, Operation, Quota } from '../../src/contracts/channel/adapter.ts';
import { isPrivate } from './api.ts';

/** Messages and edits are counted apart, each for a whole chat with all its topics. */
export function quotaOf(operation: Operation, { channel }: Address): Quota | undefined {
  if (operation !== 'post' && operation !== 'edit') return undefined;
  const rate = isPrivate(channel) ? { calls: 1, perMs: 1000 } : { calls: 20, perMs: 60_000 };
  return { bucket: `${operation} ${channel}`, ...rate };
}
