/** `countersign-bot/contract`. Call `adapterContract` at the top of a vitest file. */

type Eventually<T> = T | Promise<T>;

export type User = 'alice' | 'eve';

/** Who acts. By default Alice, who is the admin. */
export interface As {
  user?: User;
}

/** The bot under test, which has a model of its own on loopback. */
export interface World {
  /** The folder of its config. */
  dir: string;
  /** Its environment variables. It inherits none but PATH. */
  env: Record<string, string>;
  /** Its HTTP address, once it has started. It changes with each start. */
  origin: string;
  write(path: string, content: string): void;
}

export interface Reply {
  /** All that a person reads. */
  text: string;
  /** The labels. */
  buttons: string[];
}

/** Plays the people on a platform. `Sent` is its own record of a person's message. */
export interface Driver<Sent = unknown, Shown extends Reply = Reply> {
  platform: string;
  /** The config's `plugins`, with absolute paths, for an adapter that is not built in. */
  plugins?: (string | { use: string; config?: unknown })[];
  /** A `channels.<platform>` that admits `channel` and every DM. */
  settings: Record<string, unknown>;
  /** The id of a channel, as the config would give it. */
  channel: string;
  /** Each as `platform:id`. */
  people: Record<User, string>;
  /** The most characters that the platform shows in one message. */
  textLimit: number;
  /** Called after each start of the bot. */
  connect?(): unknown;
  close(): unknown;

  /** Like the three below, it resolves once the bot has stored the message. Each opens a thread or topic of its own. */
  mention(text: string, as?: As): Promise<Sent>;
  dm(text: string, as?: As): Promise<Sent>;
  /** In the thread of `sent`, with no mention. */
  followUp(sent: Sent, text: string, as?: As): Promise<Sent>;
  mentionWithFile?(file: { name: string; bytes: Uint8Array; mediaType: string }): Promise<Sent>;
  redeliver(sent: Sent): unknown;
  edit?(sent: Sent, text: string): unknown;

  /** The bot's messages in the place of `sent`. */
  replies(sent: Sent): Eventually<Shown[]>;
  /** The bot's reactions on it. */
  reactions(sent: Sent): Eventually<unknown[]>;
  /** Resolves once the click is handled. `reply` may be from before a restart. */
  click(reply: Shown, label: string, as?: As): unknown;
  /** Clicks, and answers the form as a person would. */
  fillForm(reply: Shown, label: string, values: Record<string, string>): unknown;
  /** The texts that only this person was shown. */
  privateAnswers(user: User): Eventually<string[]>;
  /** Every time that a group would have been notified. */
  pings(): Eventually<unknown[]>;
  /** The next send gets a 429. */
  rateLimitNextSend?(): void;
  /** The next send takes effect, and gets no answer. */
  loseNextSend?(): void;
}

/** What a platform has no such thing as. `stranger` is a second person. */
export type Feature = 'rateLimitNextSend' | 'loseNextSend' | 'edit' | 'mentionWithFile' | 'stranger';

export function adapterContract<Sent, Shown extends Reply>(
  startDriver: (world: World) => Eventually<Driver<Sent, Shown>>,
  options?: { lacks?: Feature[] },
): void;
