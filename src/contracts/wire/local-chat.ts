/** What the server and the page both know. It is bundled into the page, so it imports no library. */
import { byteSize } from '../../lib/byte-size.ts';
import type { Address, MessageRef, Outgoing, Voice } from '../channel/adapter.ts';

export const BOT_MENTION = '@countersign';

/** Not part of a mail address or of a package name such as `@countersign/sdk`. */
const MENTION = /(?<![\w@])(@countersign)(?![\w/-])/i;

/** The pieces of a text. Those at odd positions are mentions of the bot. */
export const splitAtMentions = (text: string): string[] => text.split(MENTION);

/** A slash command is always meant for the bot, as on other platforms. */
export const namesBot = (text: string): boolean => MENTION.test(text) || /^\/[a-z]+(?:\s|$)/i.test(text);

const MAX_TEXT = 100_000;
export const MAX_MESSAGES = 5000;

/** Cutting a long paste short could change what a command does, so it is held back whole. */
export const textProblem = (text: string): string | undefined =>
  text.length > MAX_TEXT
    ? `This is longer than ${MAX_TEXT.toLocaleString('en-US')} characters. Send it in parts.`
    : undefined;

export interface FileLimits {
  maxBytes: number;
  /** In one message. */
  maxFiles: number;
}

export const tooLargeFile = (name: string, { maxBytes }: FileLimits): string =>
  `${name} is larger than the limit of ${byteSize(maxBytes)}.`;

export const tooManyFiles = ({ maxFiles }: FileLimits): string =>
  maxFiles === 0
    ? 'Files are switched off here.'
    : `A message takes ${maxFiles === 1 ? 'one file' : `${maxFiles} files`} at most.`;

/** Why a file can't be the `position`th of a message. */
export function fileProblem({ name, size }: { name: string; size: number }, position: number, limits: FileLimits) {
  if (position > limits.maxFiles) return tooManyFiles(limits);
  if (size > limits.maxBytes) return tooLargeFile(name, limits);
  return size === 0 ? `${name} is empty.` : undefined;
}

/** What people can react with. None is among the bot's own, so nobody can fake a run's status. */
export const EMOJI = ['👍', '👎', '❤️', '🎉', '😄', '😕', '🚀', '🙏'] as const;

export type Emoji = (typeof EMOJI)[number];

export const REACTIONS = {
  queued: '👀',
  thinking: '🤔',
  tool: '🛠️',
  waiting: '✋',
  done: '✅',
  error: '❌',
  stalled: '⏳',
};

export interface ChatRoom {
  id: string;
  kind: 'direct' | 'channel';
  name: string;
}

export interface Profile {
  person: string;
  rooms: ChatRoom[];
  fileLimits: FileLimits;
}

export interface SharedFile {
  id: string;
  channel: string;
  name: string;
  isImage: boolean;
  size?: number;
  /** As the sender's browser gave it. The file is never served as that. */
  mediaType?: string;
}

export const fileUrl = ({ channel, id }: SharedFile): string => `/web/api/files/${encodeURIComponent(channel)}/${id}`;

/** What a person writes is `text`, and shows as it was typed. */
export type ChatContent = Outgoing | { text: string; files?: SharedFile[] } | { file: SharedFile };

export interface ChatMessage extends MessageRef {
  /** Absent on the bot's own messages. */
  author?: string;
  voice?: Voice;
  /** Chosen by the sender, so that sending again changes nothing. */
  tag: string;
  sentAt: number;
  editedAt?: number;
  /** Counts its changes, so that one is noticed even where it left the rest as it was. */
  revision?: number;
  content: ChatContent;
  /** The bot's own. */
  reactions: string[];
  reactedBy?: Partial<Record<Emoji, string[]>>;
  /** The thread under this message. `waiting` says that a card in it has buttons. */
  replies?: { count: number; waiting: boolean };
}

export type Activity = 'working' | 'waiting' | 'idle';

export interface ChatPage {
  activity: Activity;
  messages: ChatMessage[];
  hasEarlier: boolean;
}

/** Each change carries the whole message, so applying one twice is harmless. */
export type ChatChange = { type: 'added' | 'changed'; message: ChatMessage } | { type: 'removed'; message: MessageRef };

export interface ActivityChange extends Pick<Address, 'channel' | 'thread'> {
  type: 'activity';
  activity: Activity;
}

export type LiveChange = ChatChange | ActivityChange;

/** After `missed`, a page must read its history again. */
export type ChatEvent = LiveChange | { type: 'missed' };

export const placeKey = ({ channel, thread }: Address): string => `${channel}/${thread ?? ''}`;

export const personTag = (person: string, nonce: string): string => `${person}:${nonce}`;
