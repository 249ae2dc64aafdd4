import { fromJson, toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Content, Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { writeWithin } from '../../store/unhurried.ts';
import { type SessionKeys, sessionKey } from '../sessions/sessions.ts';

export interface OutboxTarget {
  /** Names the message. Sending with a key that is known replaces what that message says. */
  key: string;
  subject?: string;
  account: string;
  destination: Destination;
}

export const conversationKey = ({ account, destination }: Omit<OutboxTarget, 'key'>): string =>
  'user' in destination ? `${account}:user:${destination.user}` : sessionKey(account, destination.address);

export const isProgress = (destination: Destination): boolean => 'isProgress' in destination;

/** Progress has a lane of its own. It is named like a run's session, and so stays with its conversation's replica. */
export const laneOf = (target: Omit<OutboxTarget, 'key'>): string =>
  conversationKey(target) + (isProgress(target.destination) ? ':run:progress' : '');

export const jobOfLane = (lane: string) => ({ kind: 'deliver', key: lane, conversation: lane }) as const;

function newMessage(db: Db, target: OutboxTarget, content: Content) {
  const { key, subject = key, account, destination } = target;
  return {
    key,
    subject,
    account,
    lane: laneOf(target),
    destination: toJson(destination),
    content: toJson(content),
    created_at: db.now(),
  };
}

type NewMessage = ReturnType<typeof newMessage>;

const insertion = (
  db: Db,
  { key, subject, account, lane, destination, content, created_at }: NewMessage,
  status: 'draft' | 'pending',
) =>
  db
    .insertInto('outbox')
    .values({ key, subject, account, lane, destination, content, created_at, status, revision: 0, parts: toJson([]) });

const insertDraft = prepared((db, message: NewMessage) =>
  insertion(db, message, 'draft').onConflict((conflict) => conflict.column('key').doNothing()),
);

const upsertMessage = prepared((db, message: NewMessage) =>
  insertion(db, message, 'pending').onConflict((conflict) =>
    conflict.column('key').doUpdateSet((row) => ({
      content: message.content,
      status: 'pending',
      revision: row('outbox.revision', '+', 1),
    })),
  ),
);

/** Says what messages should show, in the transaction that causes them. The dispatcher makes it so. */
export class Outbox {
  async send(tx: Tx, target: OutboxTarget, content: Content): Promise<void> {
    await upsertMessage(tx.db, newMessage(tx.db, target, content));
    await tx.db.addJob(jobOfLane(laneOf(target)));
  }

  /** Reserves the place of an answer that is about to be streamed. `send` gives it its final text. */
  async openDraft(tx: Tx, target: OutboxTarget): Promise<void> {
    await insertDraft(tx.db, newMessage(tx.db, target, { markdown: '' }));
  }

  /** Changes every message about a subject. */
  async revise(tx: Tx, subject: string, content: Content): Promise<void> {
    const rows = await tx.db
      .updateTable('outbox')
      .set((row) => ({ content: toJson(content), status: 'pending', revision: row('revision', '+', 1) }))
      .where('subject', '=', subject)
      .where('status', '!=', 'failed')
      .returning('lane')
      .execute();
    for (const { lane } of rows) await tx.db.addJob(jobOfLane(lane));
  }

  /** The same, where each message has its own content. It spares the platforms an edit that would change nothing. */
  async reviseEach(tx: Tx, subject: string, contentFor: (to: Destination, old: Content) => Content): Promise<void> {
    const rows = await tx.db
      .selectFrom('outbox')
      .select(['id', 'destination', 'content'])
      .where('subject', '=', subject)
      .where('status', '!=', 'failed')
      .execute();
    for (const { id, destination, content: old } of rows) {
      const content = contentFor(fromJson(destination), fromJson(old));
      if (toJson(content) !== old) await this.resend(tx, id, content);
    }
  }

  /** Has one message delivered again, with other content if that is given. */
  async resend(tx: Tx, id: number, content?: Content): Promise<void> {
    const rows = await tx.db
      .updateTable('outbox')
      .set((row) => ({ content: content && toJson(content), status: 'pending', revision: row('revision', '+', 1) }))
      .where('id', '=', id)
      .returning('lane')
      .execute();
    for (const { lane } of rows) await tx.db.addJob(jobOfLane(lane));
  }

  /** False unless that message of that account is set aside. */
  async retry(tx: Tx, account: string, id: number): Promise<boolean> {
    const rows = tx.db.selectFrom('outbox').select('id').where('id', '=', id).where('account', '=', account);
    if (!(await rows.where('status', '=', 'aside').executeTakeFirst())) return false;
    await this.resend(tx, id);
    return true;
  }
}

interface SavedParts {
  id: number;
  parts: Row<'outbox'>['parts'];
}

const partsUpdate = (db: Db, { id, parts }: SavedParts) =>
  db.updateTable('outbox').set({ parts }).where('id', '=', id).returning('revision');

const updateParts = prepared(partsUpdate);

/** Returns the revision that the message has now. */
export const saveParts = async (db: Db, id: number, parts: StoredPart[]): Promise<number | undefined> =>
  (await updateParts(db, { id, parts: toJson(parts) }))[0]?.revision;

export const savePartsWithin = (ms: number, db: Db, id: number, parts: StoredPart[]): Promise<void> =>
  writeWithin(ms, db, partsUpdate(db, { id, parts: toJson(parts) }));

type Settled = 'sent' | 'failed' | 'aside';

const settlement = (db: Db, { id, revision, parts, status }: SavedParts & { revision: number; status: Settled }) =>
  db
    .updateTable('outbox')
    .set((row) => ({
      parts,
      status: row.case().when('revision', '=', revision).then(status).else(row.ref('status')).end(),
    }))
    .where('id', '=', id)
    .returning('revision');

const settle = prepared(settlement);

/** False when the message has been revised since it was read, and so is still to be delivered. Its parts are saved even so. */
export async function settleMessage(
  db: Db,
  row: Row<'outbox'>,
  parts: StoredPart[],
  status: Settled,
): Promise<boolean> {
  const [stored] = await settle(db, { ...row, parts: toJson(parts), status });
  return stored?.revision === row.revision;
}

export const settleMessageWithin = (ms: number, db: Db, row: Row<'outbox'>, parts: StoredPart[]): Promise<void> =>
  writeWithin(ms, db, settlement(db, { ...row, parts: toJson(parts), status: 'sent' }));

/** A card stays for as long as its approval does. */
export async function deleteSettledMessagesBefore(db: Db, cutoff: number, except: SessionKeys): Promise<void> {
  await db
    .deleteFrom('outbox')
    .where('status', 'in', ['sent', 'failed', 'aside'])
    .where('created_at', '<', cutoff)
    .where('lane', 'not in', except)
    .where('subject', 'not in', db.selectFrom('approvals').select('id'))
    .execute();
}
