import {
  type APIEmbed,
  type APIMessage,
  type APIMessageSnapshotFields,
  type APIMessageTopLevelComponent,
  type APIUser,
  ComponentType,
  MessageType,
} from 'discord.js';
import type { Sender } from '../../src/contracts/channel/adapter.ts';

/** Whether someone wrote it, as opposed to Discord noting a pin or a join. */
export const isUserMessage = ({ type }: Pick<APIMessage, 'type'>): boolean =>
  [MessageType.Default, MessageType.Reply, MessageType.ChatInputCommand, MessageType.ContextMenuCommand].includes(type);

export const byAge = (a: APIMessage, b: APIMessage): number => Number(BigInt(a.id) - BigInt(b.id));

export const toSender = (user: APIUser, member?: { nick?: string | null; roles: string[] }): Sender => ({
  id: user.id,
  name: member?.nick ?? user.global_name ?? user.username,
  isBot: user.bot === true,
  roles: member?.roles,
});

export function componentTexts(components: APIMessageTopLevelComponent[] = []): string[] {
  return components.flatMap((component) => {
    if (component.type === ComponentType.TextDisplay) return component.content;
    const holdsText = component.type === ComponentType.Container || component.type === ComponentType.Section;
    return holdsText ? componentTexts(component.components) : [];
  });
}

function embedText({ author, title, url, description, fields = [], footer }: APIEmbed): string {
  const lines = [author?.name, title, url, description, ...fields.map(({ name, value }) => `${name}: ${value}`)];
  const text = [...lines, footer?.text].filter(Boolean).join('\n');
  return text && `[Embed]\n${text}`;
}

type Readable = APIMessageSnapshotFields & Pick<APIMessage, 'message_snapshots' | 'poll'>;

/** All that a person would read in a message, but for its files. */
export function extractText(message: Omit<Readable, 'mentions'>): string {
  const { content, embeds = [], components, sticker_items = [], poll, message_snapshots = [] } = message;
  const answers = poll?.answers.map(({ poll_media }) => `- ${poll_media.text ?? ''}`) ?? [];
  return [
    content,
    ...componentTexts(components),
    ...embeds.map(embedText),
    ...sticker_items.map(({ name }) => `[Sticker: ${name}]`),
    poll && [`[Poll] ${poll.question.text ?? ''}`, ...answers].join('\n'),
    ...message_snapshots.map((snapshot) => `[Forwarded message]\n${extractText(snapshot.message)}`),
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** For a message whose files are not passed on. */
export const textWithFileNames = (message: APIMessage): string =>
  [extractText(message), ...message.attachments.map(({ filename }) => `[file: ${filename}]`)].join(' ').trim();
