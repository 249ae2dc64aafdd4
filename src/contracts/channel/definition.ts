import type { z } from 'zod';
import type { Log } from '../../lib/log.ts';
import type { Adapter } from './adapter.ts';
import type { Refused } from './errors.ts';

export type Phase = 'queued' | 'thinking' | 'tool' | 'waiting' | 'done' | 'error' | 'stalled';

/** Starts a key of `ChannelState` that a restore leaves out, since an old value would have work done again. */
export const NOT_RESTORED = 'not-restored:';

/** Durable storage for an adapter, private to its account. */
export interface ChannelState {
  get(key: string): Promise<string | undefined>;
  /** With `canWait`, it may be stored together with the next event or change, and within a second at most. It resolves then. */
  set(key: string, value: string, options?: { canWait?: boolean }): Promise<void>;
  delete(key: string): Promise<void>;
  /** The values of the last `limit` keys that start with `prefix`, in key order. */
  last(prefix: string, limit: number): Promise<string[]>;
}

/** Sets a key of `ChannelState` only if it still has the value `expected`, and says whether it did. */
export type Swap = (key: string, expected: string | undefined, value: string) => Promise<boolean>;

/** Up to 7 kB of JSON for the other replicas. Messages may be lost, and may overtake each other. */
export interface Broadcast {
  tell(message: unknown): void;
  hear(listener: (message: unknown) => void): void;
}

export interface ChannelHost {
  log: Log;
  state: ChannelState;
  /** For a platform's command menu. */
  commands: { name: string; summary: string; usage?: string }[];
  /** Given with a probe: what the config makes use of, so that no permission is asked for in vain. */
  uses?: Record<'groups' | 'voices' | 'messageTool' | 'uploads', boolean>;
  /** For a chat that we serve ourselves, which has no platform to ask. Not given with a probe. */
  own?: {
    nameOf(userId: string): Promise<string | undefined>;
    /** How much of a message's files is read, as the config is at the moment. */
    fileLimits(): { maxBytes: number; maxFiles: number };
    /** Given where other replicas may serve this chat too. */
    replicas?: Broadcast & { swap: Swap };
  };
  /** Says what is wrong with the connection after `start`, or with no argument that it is well again. */
  reportHealth(problem?: string): void;
}

/** What `countersign doctor --live` needs to know of a platform, beyond its adapter. */
export interface Diagnosis {
  /** A message's id also names the thread under it. */
  threadsUnderMessages?: boolean;
  /** What an admin can do about a refusal, unless its reason says so itself. */
  fixFor?(refusal: Refused): string | undefined;
  /** What to look at when a click does not arrive. */
  fixForLostClick(byWebhook: boolean): string;
}

/** What the config needs to know about a platform. It is loaded always, so it imports no SDK. */
export interface ChannelDefinition<Shape extends z.ZodRawShape = z.ZodRawShape> {
  platform: string;
  /** This platform's own keys under `channels.<platform>`. */
  settings: Shape;
  /** The variable that stands in for each secret setting, in the default account. */
  tokens: Record<string, string>;
  /** The settings that must have a value, given the others. By default, all of `tokens`. */
  required?(settings: z.output<z.ZodObject<Shape>>): string[];
  /** The config key, such as `guilds`, that lists the platform's servers. With it, channels also take `roles`. */
  spacesKey?: string;
  /** The only reactions that the platform takes, where it has such a list. */
  allowedReactions?: readonly string[];
  defaults: {
    dmPolicy: 'pairing' | 'open';
    groupPolicy: 'open' | 'allowlist';
    reactions: Record<Phase, string>;
  };
  /** Tells an id from a name, where the config may give a channel by either. */
  channelIdPattern: RegExp;
  /** Tells the id of one of the platform's own groups of people from that of a person. */
  groupIdPattern?: RegExp;
  /** For a channel that we serve ourselves: the id of whoever opens the sign-in link. It runs when no other does. */
  operator?: string;
  /** For a channel that is no chat. It is always on, has no settings, and connects to nothing. */
  serves?: 'command line' | 'http';
  /** What `countersign init` tells and asks. Each of `tokens` is a key of `settings`, with what to call it. */
  setup?: { title: string; steps(): string[]; tokens: Record<string, string>; afterwards: string };
  diagnosis?: Diagnosis;
  create(settings: z.output<z.ZodObject<Shape>>, host: ChannelHost): Promise<Adapter>;
}
