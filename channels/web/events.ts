import type {
  InboundFile,
  InboundHappening,
  InboundMessage,
  PastMessage,
} from '../../src/contracts/channel/adapter.ts';
import { inlineText } from '../../src/contracts/channel/card.ts';
import { BOT_MENTION, type ChatMessage, type ChatRoom, namesBot } from '../../src/contracts/wire/local-chat.ts';
import { speaksTo, withoutAskCommand, withoutCall } from '../addressing.ts';

export const BOT = `(?<![\\w@])${BOT_MENTION}(?![\\w/-])`;

/** A slash command needs no mention, so any in it is one of its arguments. */
export const requestText = (typed: string): string =>
  withoutAskCommand(typed.startsWith('/') ? typed : withoutCall(typed, BOT));

export function extractText({ content }: ChatMessage): string {
  if ('text' in content) return content.text;
  if ('file' in content) return '';
  if ('markdown' in content) return content.markdown;
  const { title, details, fields } = content.card;
  return [
    `[card: ${title}]`,
    ...details.map(({ label, text }) => `${label}: ${text}`),
    ...fields.map(({ label, value }) => `${label}: ${inlineText(value)}`),
  ].join('\n');
}

function filesOf({ content }: ChatMessage): InboundFile[] {
  const files = 'file' in content ? [content.file] : 'text' in content ? (content.files ?? []) : [];
  return files.map(({ channel, id, name, size, mediaType }) => ({ name, size, mediaType, handle: `${channel}/${id}` }));
}

export const inboundHappening = (
  { channel, thread, id: messageId, replies }: ChatMessage,
  user: string,
  event: Pick<InboundHappening, 'id' | 'what' | 'detail'>,
): InboundHappening => ({
  type: 'happening',
  ...event,
  channel,
  thread: thread ?? (replies && messageId),
  messageId,
  sender: { id: user },
});

export function inboundMessage(
  message: ChatMessage,
  user: string,
  room: ChatRoom,
  root: ChatMessage | undefined,
): InboundMessage {
  const { id, channel, thread, content } = message;
  const typed = 'text' in content ? content.text : '';
  return {
    type: 'message',
    id,
    conversation: { kind: room.kind, channel, thread },
    sender: { id: user },
    text: requestText(typed),
    files: filesOf(message),
    mentionsBot: namesBot(typed),
    addressesOther: !namesBot(typed) && speaksTo(typed, /(?<![\w@])@\w[\w-]*(?![\w/-])/g),
    repliesToBot: root !== undefined && root.author === undefined,
    newThread: thread === undefined ? id : undefined,
  };
}

export function toPast(message: ChatMessage): PastMessage {
  const { id, author, sentAt, replies } = message;
  return {
    id,
    sender: { id: author ?? 'countersign', isBot: author === undefined },
    fromSelf: author === undefined,
    text: extractText(message),
    files: filesOf(message),
    time: sentAt,
    thread: message.thread ?? (replies && id),
    replies: replies?.count,
  };
}
