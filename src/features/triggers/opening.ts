/** The message that a trigger's thread hangs from. Nothing is answered until the platform has confirmed it. */
import type { Trigger } from '../../config/triggers.ts';
import type { MessageRef } from '../../contracts/channel/adapter.ts';
import { wasDeleted } from '../../core/delivery/deletions.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { randomId } from '../../lib/ids.ts';
import { fromJson } from '../../store/json.ts';
import type { Db, Tx } from '../../store/store.ts';
import { openingCard } from './cards.ts';
import { type TriggerThread, updateThread } from './threads.ts';

export type Opening = { is: 'shown'; message: MessageRef } | { is: 'pending' | 'refused' | 'gone' };

export async function loadOpening(db: Db, thread: TriggerThread): Promise<Opening> {
  const { account, conversation, watched } = fromJson(thread.place);
  if (!watched) return loadPosted(db, account, thread.opening ?? '');
  return unlessDeleted(db, account, { channel: conversation.channel, thread: conversation.thread, id: watched.id });
}

/** What has become of the outbox's message with this key. */
export async function loadPosted(db: Db, account: string, key: string): Promise<Opening> {
  const row = await db.selectFrom('outbox').select(['status', 'parts']).where('key', '=', key).executeTakeFirst();
  if (row?.status === 'pending') return { is: 'pending' };
  if (row?.status === 'failed') return { is: 'refused' };
  return unlessDeleted(db, account, row && fromJson(row.parts)[0]?.ref);
}

async function unlessDeleted(db: Db, account: string, message: MessageRef | undefined): Promise<Opening> {
  return message && !(await wasDeleted(db, account, message)) ? { is: 'shown', message } : { is: 'gone' };
}

export async function postOpening(
  tx: Tx,
  outbox: Outbox,
  trigger: Trigger,
  thread: TriggerThread,
  isPaused: boolean,
): Promise<void> {
  const opening = `trigger.${trigger.name}.${randomId()}`;
  await updateThread(tx.db, thread.id, { opening, attempts: thread.attempts + 1 });
  await reviseOpening(tx, outbox, trigger, { ...thread, opening }, isPaused);
}

/** Has the card say what the thread's row does. */
export async function reviseOpening(
  tx: Tx,
  outbox: Outbox,
  trigger: Trigger,
  thread: TriggerThread,
  isPaused: boolean,
): Promise<void> {
  if (!thread.opening) return;
  const { account, conversation } = fromJson(thread.place);
  const destination = { address: { channel: conversation.channel, thread: conversation.thread } };
  await outbox.send(
    tx,
    { key: thread.opening, account, destination },
    { card: openingCard(trigger, thread, isPaused) },
  );
  await updateThread(tx.db, thread.id, { shown: thread.total, shown_at: tx.db.now() });
}
