import { personOfPlugin, personOfTrigger } from '../../contracts/people.ts';
import { fromJson } from '../../store/json.ts';
import type { InConversation } from '../../store/shapes/delivery.ts';
import type { CallSource, Origin, RunStatus } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { OutboxTarget } from '../delivery/outbox.ts';

export const LIVE: RunStatus[] = ['queued', 'running', 'waiting'];

export const isOver = (status: RunStatus): boolean => !LIVE.includes(status);

/** It waits for a person, for another run, or for its caller to come back. */
export const isParked = ({ status, held }: Call): boolean =>
  status === 'waiting' || status === 'delegated' || (status === 'approved' && held === 1);

export const ASK_USER = 'ask_user';

export const isOpenQuestion = ({ expires_at }: Call): boolean => expires_at !== null;

export const isStep = (source: CallSource | undefined): boolean => source === 'runbook' || source === 'pipeline';

export type Call = Row<'calls'>;

export interface Run extends Omit<Row<'runs'>, 'origin' | 'reactions'> {
  origin: Origin;
  reactions: string[] | null;
}

/** The trigger or the plugin that asked, if no person did. */
export const automationOf = ({ trigger, plugin }: Origin): string | undefined =>
  trigger ? personOfTrigger(trigger) : plugin && personOfPlugin(plugin);

export const personOf = (origin: Origin): string =>
  origin.person ?? automationOf(origin) ?? `${origin.platform}:${origin.sender.id}`;

export const parseRun = (row: Row<'runs'>): Run => ({
  ...row,
  origin: fromJson(row.origin),
  reactions: row.reactions && fromJson(row.reactions),
});

export async function loadRun(db: Db, id: number): Promise<Run> {
  const row = await db.selectFrom('runs').selectAll().where('id', '=', id).executeTakeFirstOrThrow();
  db.requireLock(row.root);
  return parseRun(row);
}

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

export type RunChange = Pick<Run, 'id' | 'session' | 'root' | 'status'>;

/** For whom, where and as which agent a call is made. */
export type RunIdentity = Pick<Run, 'agent' | 'root' | 'origin' | 'requester'>;
