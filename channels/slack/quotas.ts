import type { Address, Operation, Quota } from '../../src/contracts/channel/adapter.ts';

/** The calls a minute that each method's tier promises to one app in one workspace. */
const CALLS_A_MINUTE: Partial<Record<Operation, number>> = {
  startStream: 20,
  stopStream: 20,
  removeReaction: 20,
  edit: 50,
  remove: 50,
  addReaction: 50,
  append: 100,
};

export function quotaOf(operation: Operation, { channel }: Address): Quota | undefined {
  if (operation === 'post') return { bucket: `post ${channel}`, calls: 1, perMs: 1000 };
  const calls = CALLS_A_MINUTE[operation];
  return calls === undefined ? undefined : { bucket: operation, calls, perMs: 60_000 };
}
