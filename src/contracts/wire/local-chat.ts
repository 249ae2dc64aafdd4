/** What the server and the page both know. It is bundled into the page, so it imports only types. */
import type { Address, MessageRef, Outgoing, Voice } from '../channel/adapter.ts';

export const BOT_MENTION = '@countersign';

/** Not part of a mail address or of a package name such as `@countersign/sdk`. */
const MENTION = /(?<![\w@])(@countersign)(?![\w/-])/i;

/** The pieces of a text. Those at odd positions are mentions of the bot. */
export const splitAtMentions = (text: string): string[] => text.split(MENTION);

/** A slash command is always meant for the bot, as on other platforms. */
export const namesBot = (text: string): boolean => MENTION.test(text) || /^\/[a-z]+(?:\s|$)/i.test(text);

export const MAX_TEXT = 100_000;
export const MAX_MESSAGES = 5000;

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
}

export interface SharedFile {
  id: string;
  channel: string;
  name: string;
  isImage: boolean;
}

export const fileUrl = ({ channel, id }: SharedFile): string => `/web/api/files/${encodeURIComponent(channel)}/${id}`;

/** What a person writes is `text`, and shows as it was typed. */
export type ChatContent = Outgoing | { text: string } | { file: SharedFile };

export interface ChatMessage extends MessageRef {
  /** Absent on the bot's own messages. */
  author?: string;
  voice?: Voice;
  /** Chosen by the sender, so that sending again changes nothing. */
  tag: string;
  sentAt: number;
  content: ChatContent;
  reactions: string[];
  /** The thread under this message. `waiting` says that a card in it has buttons. */
  replies?: { count: number; waiting: boolean };
}

export interface ChatPage {
  messages: ChatMessage[];
  hasEarlier: boolean;
}

/** Each change carries the whole message, so applying one twice is harmless. */
export interface ChatChange {
  type: 'added' | 'changed' | 'removed';
  message: ChatMessage;
}

export const placeKey = ({ channel, thread }: Address): string => `${channel}/${thread ?? ''}`;

export const personTag = (person: string, nonce: string): string => `${person}:${nonce}`;
