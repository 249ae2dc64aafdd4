import type { Address, MessageRef, Sender, Voice } from '../../contracts/channel/adapter.ts';
import type { Card } from '../../contracts/channel/card.ts';

export interface InConversation {
  address: Address;
  /** Whom a streamed answer is for. */
  reader?: Sender;
  /** The message that is being answered. */
  answers?: string;
  /** Of a long text, only the first part is shown as a reply. */
  quotesOnce?: boolean;
  /** The agent that speaks, unless the bot itself does. */
  voice?: Voice;
  /** It shows how some work is doing. No other message waits for it, and it takes only the quota that they leave. */
  isProgress?: true;
}

/** A conversation, or one person's DM. */
export type Destination = (InConversation | { user: string }) & {
  /** On a copy of a card: the one person who reads it. */
  viewer?: string;
};

/** A whole message, before it is split to fit the platform. */
export type Content =
  | { card: Card }
  /** `stopAfter` is how many of its messages were out when someone said /stop. */
  | { markdown: string; stopAfter?: number };

/** One platform message. It is stored before it is sent, so that a crash leaves a reason to look for it. */
export interface StoredPart {
  attemptedAt: number;
  /** It was started as a stream, and is not known to be closed. */
  streaming: boolean;
  /** Absent until the platform has confirmed it. */
  ref?: MessageRef;
  /** The hash of what it says, where that is certain. */
  hash?: string;
  /** It could not be edited, so its text ends after this many characters, and the next part has the rest. */
  endsAt?: number;
  /** On a card's first page: how often the card was deleted. */
  deletions?: number;
  /** On the note that ends a text which is too long, or on the first page of such a card: how far its file has come. */
  file?: 'tried' | 'sent' | 'refused';
}
