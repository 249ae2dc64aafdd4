/** The seam between Countersign and a chat platform. An adapter translates, and holds no policy. */

import type { Hono } from 'hono';
import type { Card } from './card.ts';
import type { Address, Audience, Conversation, MessageRef, Sender } from './conversation.ts';
import type { InboundFile, Receive } from './events.ts';
import type { Operation, Quota } from './quota.ts';
import type { ChannelDetails, ListedChannel, MessageHits, MessageSearch, PastMessage, Viewer } from './reading.ts';

export { ACTIONS, type Action } from './card.ts';
export * from './conversation.ts';
export * from './events.ts';
export * from './quota.ts';
export * from './reading.ts';

export type Outgoing = { markdown: string } | { card: Card };

/** `tag` marks a message so that `find` can recognise it. */
export interface Tagged {
  tag: string;
  /** The id of the person whom it answers, if any. */
  reader?: string;
}

export interface SendOptions extends Tagged {
  /** The platform keeps failing on this text, so it should go without formatting, where there is such a form. */
  plain?: boolean;
  /** The text is unfinished, and will be edited. */
  growing?: boolean;
}

export interface Limits {
  /** Characters of Markdown in one message. */
  text: number;
  /** A long message reads well here, so an answer is split only at `text`, unless the config says otherwise. */
  takesLongText?: boolean;
  /** Characters of a card's details in one message. */
  cardDetails: number;
  /** The pause between edits of a growing message. */
  editIntervalMs: number;
  /** A message holds one reaction of ours, so adding one replaces the last. */
  oneReaction?: boolean;
}

/** The platform's own way to grow a message. Without it, messages grow by edits. */
export interface Streaming {
  /** A stream is closed at this age, before the platform would drop it. */
  lifetimeMs: number;
  appendIntervalMs: number;
  worksIn(to: Address): boolean;
  start(to: Address, markdown: string, reader: Sender): Promise<MessageRef>;
  append(message: MessageRef, markdown: string): Promise<void>;
  stop(message: MessageRef, markdown: string, options: Tagged): Promise<void>;
}

/** A passing view of a text that is still being written. It is no message, so the finished text is posted. */
export interface Previews {
  intervalMs: number;
  /** It is shown again this often, or it would fade. */
  refreshMs: number;
  worksIn(to: Address): boolean;
  /** `markdown` is the whole text so far. After an error, the text is posted and edited instead. */
  show(to: Address, markdown: string, options: Tagged): Promise<void>;
}

/** A typing indicator, or a session's status. Its failures are ignored. */
export interface Presence {
  /** While the state is `working`, it is set again this often. */
  refreshMs?: number;
  /** It stays `working` while only a background command runs, because it is what offers to stop one. */
  includesBackground?: boolean;
  /** `title` comes with the first turn of a session. */
  set(to: Address, state: 'working' | 'waiting' | 'idle', title?: string): Promise<void>;
}

/** A route that needs no sign-in, because the adapter checks the platform's own signature. */
export interface Webhook {
  path: string;
  handle(request: Request): Promise<Response>;
}

/** Routes that the HTTP server mounts behind its sign-in. `person` is who signed in. */
export type SignedInRoutes = Hono<{ Variables: { person: string } }>;

export interface FileContent {
  name: string;
  bytes: Uint8Array;
}

/**
 * Outbound methods throw `RateLimited`, `Refused` or `AccountDown` when the platform certainly did nothing. Any other
 * error means "it may have happened", and is never retried by the adapter. Where an optional method is missing, whoever
 * asks for it is told that this platform can't do that.
 */
export interface Adapter {
  readonly limits: Limits;
  /** It can post under an agent's own name. Elsewhere the name heads the text. */
  readonly signs?: boolean;
  /** What only one replica at a time may do. With `listening`, the others send after a `probe` alone. */
  readonly exclusive?: 'listening' | 'all';
  readonly streaming?: Streaming;
  readonly previews?: Previews;
  readonly presence?: Presence;
  readonly webhook?: Webhook;
  readonly routes?: SignedInRoutes;
  /** The one path among `routes` that takes files, and limits the size of a body by itself. */
  readonly uploadPath?: string;

  /**
   * Checks the tokens and permissions without taking any events, and returns a line that says as whom it would connect,
   * with a line for each warning. Throws a `UserError` for a mistake in the set-up, and any other error for an outage.
   */
  probe(): Promise<string>;
  /** Connects. It returns and throws as `probe` does, and is called again after a failure. Later it reconnects by itself. */
  start(receive: Receive): Promise<string>;
  stop(): Promise<void>;

  /** What such a call counts against. Where that is unknown, calls are held back only after `RateLimited`. */
  quotaOf?(operation: Operation, to: Address): Quota | undefined;
  /** Makes Markdown safe here: it pings no group. Applied to a whole text before it is split or streamed. */
  defuse(markdown: string): string;
  post(to: Address, message: Outgoing, options: SendOptions): Promise<MessageRef>;
  edit(message: MessageRef, replacement: Outgoing, options: SendOptions): Promise<void>;
  remove(message: MessageRef): Promise<void>;
  /** Looks for the result of a `post`, or a `streaming.start`, that was attempted at `since` and never confirmed. */
  find(to: Address, attempt: Tagged & { since: number; streamed: boolean }): Promise<MessageRef | undefined>;
  /** Adding a reaction that is there, or removing one that is not, succeeds. */
  react(message: MessageRef, emoji: string, present: boolean): Promise<void>;
  /** Whether a run's tool progress is shown here, as a card with `tasks`. */
  showsTasks?(to: Address): boolean;

  /** The last `limit` messages of a thread or channel, oldest first. With an `id`, those before that message. */
  history?(before: Address & { id?: string }, limit: number): Promise<PastMessage[]>;
  /** One message, in a thread or not. The one that a thread hangs from is found with that `thread` too. */
  message?(ref: MessageRef): Promise<PastMessage | undefined>;
  /** The https address of a conversation, or with an `id` of a message in it. It must not ask the platform. */
  linkTo?(place: Address & { id?: string; space?: string }): string | undefined;
  /** The reverse of `linkTo`. Undefined for an address that is not one of this platform's. */
  followLink?(url: string): Promise<(Address & { id?: string }) | undefined>;
  /** Puts names beside the mentions in these texts. A channel is named only if `reader` could see its name. */
  nameMentions?(texts: string[], viewer: Viewer): Promise<string[]>;
  channelDetails?(address: Address): Promise<ChannelDetails | undefined>;
  /** The channels that this person can read, in that space or else in all. */
  listChannels?(userId: string, space?: string): Promise<ListedChannel[]>;
  /** Throws a `UserError` where this person can't search at the moment. */
  search?(request: MessageSearch): Promise<MessageHits>;
  openDirect(userId: string): Promise<Address>;
  userName(userId: string): Promise<string | undefined>;
  channelName(channelId: string): Promise<string | undefined>;
  userTraits?(userId: string): Promise<Pick<Sender, 'isGuest' | 'timeZone'>>;
  /** Not asked about DMs. Without it, every channel counts as private. */
  audienceOf?(conversation: Conversation): Promise<Audience>;
  /** The user ids in one of the platform's own groups. It may be called before `start`. */
  groupMembers?(idOrHandle: string): Promise<string[]>;
  /** The id that a name in the config stands for, if exactly one has that name. It may be called before `start`. */
  resolveName?(kind: 'channel' | 'user', name: string): Promise<string | undefined>;

  /** Throws a `UserError` once it is clear that the file is larger than `maxBytes`. */
  download?(file: InboundFile, maxBytes: number): Promise<Uint8Array>;
  upload?(to: Address, file: FileContent): Promise<void>;
  pin?(message: MessageRef, pinned: boolean): Promise<void>;
  /**
   * Whether that person can read this channel, and this thread in it. False when the platform won't say. It throws
   * when the platform could not be asked.
   */
  canRead?(userId: string, address: Address): Promise<boolean>;
  /** What any member could see on that person's profile. */
  memberInfo?(userId: string, seenFrom: Conversation): Promise<Record<string, string | undefined>>;
  emojiList?(seenFrom: Conversation): Promise<string[]>;
}
