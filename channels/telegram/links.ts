import type { Address } from '../../src/contracts/channel/adapter.ts';

/** Only the messages of a supergroup have addresses. A topic has that of the message which opened it. */
export function linkTo({ channel, thread, id }: Address & { id?: string }): string | undefined {
  const [, group] = /^-100(\d+)$/.exec(channel) ?? [];
  const path = [thread, id].filter((part) => part && /^\d+$/.test(part));
  return group && path.length > 0 ? `https://t.me/c/${group}/${path.join('/')}` : undefined;
}
