import type { Room } from '../../config/channels.ts';
import type {
  Audience,
  Conversation,
  InboundFile,
  MessageRef,
  Sender,
  Voice,
} from '../../contracts/channel/adapter.ts';
import { fromJson } from '../../store/json.ts';
import type { InConversation } from '../../store/shapes/delivery.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { OutboxTarget } from '../delivery/outbox.ts';

/** queued → running ⇄ waiting, and from any of these to done, failed or stopped. */
export type RunStatus = 'queued' | 'running' | 'waiting' | 'done' | 'failed' | 'stopped';

export const LIVE: RunStatus[] = ['queued', 'running', 'waiting'];

export const isOver = (status: RunStatus): boolean => !LIVE.includes(status);

export type Outcome = 'succeeded' | 'failed' | 'refused' | 'denied' | 'expired' | 'cancelled' | 'interrupted';

/** pending → (waiting → approved →) executing → (delegated → returned →) an outcome. */
export type CallStatus = 'pending' | 'waiting' | 'approved' | 'executing' | 'delegated' | 'returned' | Outcome;

/** It waits for a person, for another run, or for its caller to come back. */
export const isParked = ({ status, held }: Call): boolean =>
  status === 'waiting' || status === 'delegated' || (status === 'approved' && held === 1);

/**
 * Who made a call. A `runbook` is a file in the workflows folder, and a `pipeline` any other step of a flow. A `caller`
 * asks us over HTTP to run a tool. An `outsider` only asks whether it may run one of its own.
 */
export const CALL_SOURCES = ['model', 'person', 'countersign', 'runbook', 'pipeline', 'caller', 'outsider'] as const;

export type CallSource = (typeof CALL_SOURCES)[number];

export const isStep = (source: CallSource | undefined): boolean => source === 'runbook' || source === 'pipeline';

export type Call = Row<'calls'>;

export interface CallEdit {
  /** Everyone who has changed the call, the latest last. */
  editors: { person: string; name?: string }[];
  /** The basis of the card that the latest editor saw. */
  basis?: string;
}

/** Who started a run, and where its answers go. */
export interface Origin {
  account: string;
  platform: string;
  conversation: Conversation;
  room: Room;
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
  /** A model that was asked for, for this run alone. */
  model?: string;
}

export interface Run extends Omit<Row<'runs'>, 'origin' | 'reactions'> {
  origin: Origin;
  reactions: string[] | null;
}

export const personOf = ({ person, platform, sender }: Origin): string => person ?? `${platform}:${sender.id}`;

export const parseRun = (row: Row<'runs'>): Run => ({
  ...row,
  origin: fromJson(row.origin),
  reactions: row.reactions && fromJson(row.reactions),
});

export const loadRun = async (db: Db, id: number): Promise<Run> =>
  parseRun(await db.selectFrom('runs').selectAll().where('id', '=', id).executeTakeFirstOrThrow());

export function replyTo(
  { account, conversation, sender, message, quotes }: Origin,
  key: string,
  isFirst = false,
): OutboxTarget & { destination: InConversation } {
  const quoted = quotes === 'all' || (quotes && isFirst) ? message?.id : undefined;
  const address = { channel: conversation.channel, thread: conversation.thread, replyTo: quoted };
  return { key, account, destination: { address, reader: sender, answers: message?.id, quotesOnce: quotes !== 'all' } };
}

/** The answer of a run's current step. A step that is repeated after a crash writes to the same message. */
export function answerTarget({ origin, uid, steps }: Run): OutboxTarget {
  const target = replyTo(origin, `${uid}.${steps}`, steps === 0);
  return { ...target, destination: { ...target.destination, voice: origin.voice } };
}

/** A run that works for another's call answers that call, and says nothing in the chat. */
export const postsToChat = (run: Run): boolean =>
  run.parent_call === null && run.kind !== 'flow' && run.kind !== 'task';
