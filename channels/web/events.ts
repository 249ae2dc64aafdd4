import type { InboundMessage } from '../../src/contracts/channel/adapter.ts';
import { type ChatMessage, type ChatRoom, namesBot, splitAtMentions } from '../../src/contracts/wire/local-chat.ts';

/** Only a mention that opens the text is taken out. A later one may be part of a command's arguments. */
function withoutOpeningMention(text: string): string {
  const [before, mention, ...rest] = splitAtMentions(text);
  return mention && !before ? rest.join('').replace(/^[,:]?\s*/, '') : text;
}

export function extractText({ content }: ChatMessage): string {
  if ('text' in content) return withoutOpeningMention(content.text);
  if ('file' in content) return `[file: ${content.file.name}]`;
  return 'markdown' in content ? content.markdown : `[card: ${content.card.title}]`;
}

export function inboundMessage(
  message: ChatMessage,
  user: string,
  room: ChatRoom,
  root: ChatMessage | undefined,
): InboundMessage {
  const { id, channel, thread, content } = message;
  return {
    type: 'message',
    id,
    conversation: { kind: room.kind, channel, thread },
    sender: { id: user },
    text: extractText(message),
    files: [],
    mentionsBot: 'text' in content && namesBot(content.text),
    repliesToBot: root !== undefined && root.author === undefined,
    newThread: thread === undefined ? id : undefined,
  };
}
