/** What an adapter tells Countersign, and what it gets back. */

import type { Action, Card, Form } from './card.ts';
import type { Conversation, Sender } from './conversation.ts';

export interface InboundFile {
  name: string;
  mediaType?: string;
  size?: number;
  /** The platform marks it as a recording of someone speaking. */
  isVoice?: boolean;
  /** Whatever the adapter needs to download it later, even after a restart. It is stored, so it holds no token. */
  handle: string;
}

export interface InboundMessage {
  type: 'message';
  /** The same for every delivery of this message, and unique in its channel. */
  id: string;
  conversation: Conversation;
  sender: Sender;
  /**
   * Plain text or Markdown, without a mention that only calls the bot. Forwards, tables and embeds are part of it, after
   * what was typed. Other people's words come under a line that starts with `[Forwarded`, `[Link` or `[Embed`.
   */
  text: string;
  files: InboundFile[];
  mentionsBot: boolean;
  /** It does not mention the bot, and speaks to someone else, or is a native reply to another person's message. */
  addressesOther?: boolean;
  /** It is in a thread under, or a reply to, one of the bot's own messages. */
  repliesToBot: boolean;
  /** The message that this one replies to, on platforms where a reply is not a thread. */
  quote?: {
    id?: string;
    name?: string;
    /** The id of whoever wrote it. */
    author?: string;
    fromSelf: boolean;
    text: string;
    files?: InboundFile[];
  };
  /** The thread that an answer would open. Absent in a thread, and where the platform has none. */
  newThread?: string;
  /**
   * The later pieces of a request that the platform has split. The texts are joined as they are, so each brings its own
   * leading break. Pieces that were received before, alone or with others, are left out.
   */
  rest?: InboundMessage[];
}

/** A native command or stop button. It has no message to react to or thread under. */
export interface InboundCommand {
  type: 'command';
  id: string;
  conversation: Conversation;
  sender: Sender;
  /** The command and its arguments, such as `/model fast`. */
  text: string;
  /** Where the person may have meant no command, but a question. Nobody else has seen it yet. */
  question?: {
    /** Empty for a question about `quote`. */
    text: string;
    /** A mention of the sender, in Markdown. */
    asker: string;
    /** A message that is posted here can have a thread. */
    opensThread: boolean;
    /** The message that they ask about. */
    quote?: InboundMessage['quote'] & { id: string };
  };
}

export interface InboundClick {
  type: 'click';
  id: string;
  sender: Sender;
  action: Action;
  /** The id that the button carried. */
  target: string;
  /** Present when this is the submission of the form that the same action and target opened. */
  values?: Record<string, string>;
}

/** Something that a person did, other than writing. It reaches the session as context, and starts no turn. */
export interface InboundHappening {
  type: 'happening';
  /** The same for every delivery of this event. */
  id: string;
  what: 'edited' | 'deleted' | 'reacted' | 'unreacted' | 'pinned' | 'unpinned' | 'joined' | 'left' | 'renamed';
  channel: string;
  /** As in a conversation. */
  space?: string;
  /** Where known. Otherwise the session is found by `messageId`, and with neither it concerns the whole channel. */
  thread?: string;
  messageId?: string;
  sender?: Sender;
  /** The emoji, the new name, or the new text as an `InboundMessage` would have it. */
  detail?: string;
  /** Of a deletion: no thread is left under `messageId` either. */
  endsThread?: boolean;
  /** Of a deletion: the message is known to have been the bot's own, which is no news to the session. */
  ofOwnMessage?: boolean;
}

/** A channel has a new id. */
export interface InboundMove {
  type: 'move';
  from: string;
  to: string;
  /** Whether its messages keep their ids under the new one. */
  keepsMessages: boolean;
}

/** Someone opened the bot's own page. */
export interface InboundHome {
  type: 'home';
  sender: Sender;
}

export type InboundEvent =
  InboundMessage | InboundCommand | InboundClick | InboundHappening | InboundMove | InboundHome;

export interface Home {
  /** The approvals that this person may answer, oldest first. */
  approvals: Card[];
  /** How many there are, including those left out of `approvals`. */
  waiting: number;
  runs: Card['fields'];
  grants: Card['fields'];
  /** One for each connection that people sign in to. */
  connections?: Card[];
}

export interface Receipt {
  /** Markdown that only the sender of a click or native command should see. */
  privateReply?: string;
  /** To be opened for the person who clicked. */
  form?: Form;
  home?: Home;
}

/**
 * Resolves once the event and all that follows from it are stored. Acknowledge only then, and never if it throws.
 * `onOrdered` may be called sooner, when no later event can overtake this one any more. Those that are passed on from
 * then share its wait for the disk.
 */
export type Receive = (event: InboundEvent, onOrdered?: () => void) => Promise<Receipt>;
