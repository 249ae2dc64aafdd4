/** The origin of work that no person asked for: a trigger's, or a plugin's. */
import { type AccountConfig, hasThreadsUnderMessages, type Room } from '../../config/channels.ts';
import type { Conversation, MessageRef } from '../../contracts/channel/adapter.ts';
import type { Origin } from '../../store/shapes/run.ts';

/** `person` is `trigger:NAME` or `plugin:ID`. */
export const automationOrigin = (
  person: string,
  account: AccountConfig,
  conversation: Conversation,
  room: Room,
): Origin => ({
  account: account.id,
  platform: account.platform,
  conversation: { ...conversation, channel: room.id },
  room,
  sender: { id: person, name: person.replace(':', ' '), isBot: true, isAnonymous: true },
});

/** The answers go to the thread `under`. Where a platform has no threads, they are shown as replies to the message. */
export function answering(
  origin: Origin,
  account: AccountConfig,
  message: MessageRef,
  under: string | undefined,
): Origin {
  const { conversation } = origin;
  return {
    ...origin,
    conversation: { ...conversation, thread: conversation.thread ?? under },
    message: { channel: message.channel, thread: message.thread, id: message.id },
    quotes: under || (conversation.thread && hasThreadsUnderMessages(account)) ? undefined : 'all',
  };
}
