import type { MessageRef } from '../../contracts/channel/adapter.ts';
import { Refused } from '../../contracts/channel/errors.ts';
import { fromJson } from '../../store/json.ts';
import { conversationOf } from '../../store/locks.ts';
import type { Content, Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Db, Tx } from '../../store/store.ts';
import { claim, lookUp, messageKey } from '../accounts/dedupe.ts';
import { sessionKey } from '../sessions/sessions.ts';
import type { MessageWriter } from './message-writer.ts';
import type { Outbox } from './outbox.ts';

/** A moderation bot may delete a card as fast as it comes back. */
const MAX_RETURNS = 5;

export const NOTHING: Content = { markdown: '' };

export interface Deletion {
  account: string;
  channel: string;
  id: string;
  /** No thread is left under it. */
  endsThread: boolean;
}

const markOf = (what: 'deleted' | 'ended', account: string, channel: string, id: string): string =>
  `${messageKey(account, channel, id)}:${what}`;

/** The key that marks the thread of a lane as ended. */
export const endMarkOf = (lane: string): string => `${conversationOf(lane)}:ended`;

/** Notes a deletion for the dispatcher, which alone may change what is known of a posted message. */
export async function markDeleted(db: Db, { account, channel, id, endsThread }: Deletion): Promise<void> {
  for (const what of endsThread ? (['deleted', 'ended'] as const) : (['deleted'] as const))
    await claim(db, { key: markOf(what, account, channel, id), sender: '', disposition: 'noted' });
}

export const wasDeleted = async (db: Db, account: string, { channel, id }: MessageRef): Promise<boolean> =>
  (await lookUp(db, markOf('deleted', account, channel, id))) !== undefined;

/** The platform has put the message outside the thread that it was sent to. */
export const hasStrayed = (parts: StoredPart[]): boolean => parts.some(({ ref }) => ref && !ref.thread);

/** Drops the answers to a deleted message that have not begun to show, and those that missed its thread. */
export async function dropAnswers(tx: Tx, outbox: Outbox, lane: string, deletion: Deletion): Promise<void> {
  const { account, channel, id } = deletion;
  const endsThread = deletion.endsThread && lane === sessionKey(account, { channel, thread: id });
  const rows = await tx.db
    .selectFrom('outbox')
    .select(['id', 'status', 'destination', 'parts', 'key', 'subject'])
    .where('status', 'in', endsThread ? ['draft', 'pending', 'sent'] : ['draft', 'pending'])
    .where('lane', '=', lane)
    .execute();
  for (const row of rows) {
    const [destination, parts] = [fromJson(row.destination), fromJson(row.parts)];
    if ('user' in destination || !destination.answers) continue;
    // A card that may be there already stays, to show that it was cancelled.
    const isCopyOfCard = row.subject !== row.key;
    const shows = parts.some(({ ref, attemptedAt }) => ref || (isCopyOfCard && attemptedAt > 0));
    const isUnseen = destination.answers === id && row.status !== 'sent' && !shows;
    const isAstray = endsThread && destination.address.thread === id && hasStrayed(parts);
    if (isUnseen || isAstray) await outbox.resend(tx, row.id, NOTHING);
  }
}

/** An answer to a thread that is no more would turn up in its channel. What a schedule posts is no answer. */
export async function hasLostItsThread(db: Db, account: string, destination: Destination): Promise<boolean> {
  if ('user' in destination || !destination.answers) return false;
  const { channel, thread } = destination.address;
  return thread !== undefined && (await lookUp(db, markOf('ended', account, channel, thread))) !== undefined;
}

/** If the deleted message was part of a card that still waits, has the dispatcher look at that card again. */
export async function recallCard(tx: Tx, outbox: Outbox, lane: string, { channel, id }: Deletion, questions: string[]) {
  const rows = await tx.db
    .selectFrom('outbox')
    .select(['id', 'parts'])
    .where('status', 'in', ['pending', 'sent', 'aside'])
    .where('lane', '=', lane)
    .where((row) =>
      row
        .exists(
          row
            .selectFrom('approvals')
            .select('approvals.id')
            .where((one) => one('approvals.id', '=', one.ref('subject')).or('card', '=', one.ref('subject')))
            .where('approvals.status', '=', 'pending'),
        )
        .or('subject', 'in', ['', ...questions]),
    )
    .execute();
  for (const row of rows)
    if (fromJson(row.parts).some(({ ref }) => ref?.channel === channel && ref.id === id))
      await outbox.resend(tx, row.id);
}

/** Whether this is a card with buttons, of which somebody has deleted a page. */
export async function lacksAPage(db: Db, account: string, content: Content, parts: StoredPart[]): Promise<boolean> {
  if (!('card' in content) || content.card.buttons.length === 0) return false;
  for (const page of parts.flatMap(({ ref }) => ref ?? [])) if (await wasDeleted(db, account, page)) return true;
  return false;
}

/** Takes down what is left of such a card, so that it is posted again whole and in order. */
export async function startCardAfresh(writer: MessageWriter): Promise<void> {
  if ((await writer.startAfresh()) > MAX_RETURNS) throw new Refused(`it was deleted ${MAX_RETURNS + 1} times`);
}
