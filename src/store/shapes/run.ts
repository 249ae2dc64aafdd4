import type { Room } from '../../config/channels.ts';
import type {
  Audience,
  Conversation,
  InboundFile,
  MessageRef,
  Sender,
  Voice,
} from '../../contracts/channel/adapter.ts';

/** queued → running ⇄ waiting, and from any of these to done, failed or stopped. */
export type RunStatus = 'queued' | 'running' | 'waiting' | 'done' | 'failed' | 'stopped';

/** One that is `cancelled` never ran. One that is `stopped` was ended by `bash_stop`, or with its run where nothing is in doubt. */
export type CallOutcome =
  'succeeded' | 'failed' | 'refused' | 'denied' | 'expired' | 'cancelled' | 'interrupted' | 'stopped';

/** pending → (waiting → approved →) executing → (delegated → returned →) an outcome. */
export type CallStatus = 'pending' | 'waiting' | 'approved' | 'executing' | 'delegated' | 'returned' | CallOutcome;

/**
 * Who made a call. A `runbook` is a file in the workflows folder, and a `pipeline` any other step of a flow. A `caller`
 * asks us over HTTP to run a tool. An `outsider` only asks whether it may run one of its own.
 */
export const CALL_SOURCES = ['model', 'person', 'countersign', 'runbook', 'pipeline', 'caller', 'outsider'] as const;

export type CallSource = (typeof CALL_SOURCES)[number];

export interface CallEdit {
  /** Everyone who has changed the call, the latest last. */
  editors: { person: string; name?: string }[];
  /** The basis of the card that the latest editor saw. */
  basis?: string;
}

/** How far a call's command has come, for whoever has to report on it after a crash. */
export interface Progress {
  /** Where a background command's output goes. */
  file?: string;
  /** What its message says, screened already. */
  shown?: { command: string; lines: string; elapsedMs: number; failure?: string; isTool?: true };
  /** What its task says in place of such a message, screened already. */
  onTask?: string;
}

export interface Spent {
  tokens: number;
  /** Null once a model without a known price has been asked. */
  usd: number | null;
}

/** Who started a run, and where its answers go. */
export interface Origin {
  account: string;
  platform: string;
  conversation: Conversation;
  room: Room;
  /** For a command that shows it. A room has its name only where the config needs that. */
  channelName?: string;
  sender: Sender;
  /** The person's message. A slash command has none. */
  message?: MessageRef;
  /** Which of the answers are shown as replies to that message, where they open no thread under it. */
  quotes?: 'first' | 'all';
  files?: InboundFile[];
  /** Known once the run has started, if its agent has a memory. */
  audience?: Audience;
  /** Absent for the default agent, which speaks as the bot. */
  voice?: Voice;
  /** Over HTTP, the requester may be a person of any platform. */
  person?: string;
  /** The name of the token that asked. */
  token?: string;
  /** When the backup was made in which this work was unfinished. It may have been done since. */
  restoredFrom?: number;
  /** Of a flow: no person, grant or rule allowed its start, but only the level `autonomous`. */
  startedUnasked?: true;
  /** The schedule that started it. */
  schedule?: string;
  /** Of a schedule or a prompt, whose text is not a person's: the words with which they asked for it. */
  requestedWith?: string;
  /** The trigger that started it. */
  trigger?: string;
  /** The plugin that started it. */
  plugin?: string;
  /** Where the message's own text starts in the run's input, so that an edit can replace it. */
  textStart?: number;
  /** Nobody spoke to the bot: it overheard the message. */
  overheard?: true;
  /** A model that was asked for, for this run alone. */
  model?: string;
  /** Of a `tool` run that fetches a prompt: the command that asked for it. Its result starts a model's turn. */
  prompt?: string;
}
