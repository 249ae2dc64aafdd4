import type { Address } from '../../src/contracts/channel/adapter.ts';

/** A slash command and its response have ids too, and no address. */
const asTimestamp = (id: string | undefined): string | undefined => (id && /^\d+\.\d+$/.test(id) ? id : undefined);

/** The address that `chat.getPermalink` would give. `workspace` is the one from `auth.test`. */
export function permalink(workspace: string | undefined, place: Address & { id?: string }): string | undefined {
  if (!workspace || !/^[A-Z\d]+$/.test(place.channel)) return undefined;
  const thread = asTimestamp(place.thread);
  const message = asTimestamp(place.id) ?? thread;
  const url = new URL(`/archives/${place.channel}${message ? `/p${message.replace('.', '')}` : ''}`, workspace);
  if (thread && message !== thread) url.search = `thread_ts=${thread}&cid=${place.channel}`;
  return url.href;
}
