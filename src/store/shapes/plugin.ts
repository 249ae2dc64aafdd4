import type { Conversation } from '../../contracts/channel/adapter.ts';
import type { DataKind } from '../../lib/secrets/detect.ts';

/** queued → checking (its call is before the gate) → posted (in the outbox) → shown, and from the first three to an ending. */
export type RequestStatus = 'queued' | 'checking' | 'posted' | 'shown' | 'failed' | 'cancelled';

/** What people are shown of a request, which is what the gate's rules see. It has `markdown` or a `title`. */
type ShownMessage = {
  markdown?: string;
  title?: string;
  text?: string;
  fields?: Record<string, string>;
  tone?: 'neutral' | 'good' | 'bad';
  /** Their labels. */
  buttons?: string[];
  /** The work that follows, in words. */
  starts?: string;
};

export type PluginWork = { agent?: string; kinds: DataKind[] } & (
  | { kind: 'chat' | 'tool'; input: string }
  | { kind: 'flow'; name: string; input: unknown }
);

export interface PluginRequest {
  /** Of a request `under` another, or an edit, it is that of the other. */
  place: { account: string; conversation: Conversation };
  /** The request whose thread it joins. */
  under?: string;
  message: ShownMessage;
  buttons: { name: string; value?: unknown }[];
  work?: PluginWork;
  restoredFrom?: number;
}

export interface StoredClick {
  button: number;
  person: string;
  name?: string;
  isAdmin: boolean;
  at: number;
  /** Set in a commit before its handler is called, which is therefore called once at most. */
  startedAt?: number;
  /** Why its handler did not finish. The buttons are then back. */
  failure?: string;
}

/** What a plugin's flow goes by, besides its tasks. Lists, since their names are the plugin's to choose. */
export interface FlowNotes {
  timers: [key: string, dueAt: number][];
  signals: [name: string, value: unknown][];
  /** The kinds of data in the signals. */
  kinds: DataKind[];
}
