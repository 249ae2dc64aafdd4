import type { InboundFile, MessageRef } from '../../contracts/channel/adapter.ts';
import { fromJson, toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { writeWithin } from '../../store/unhurried.ts';
import type { Account } from './account.ts';

type DedupeRecord = Pick<Row<'inbox'>, 'key' | 'sender' | 'disposition'> &
  Partial<Pick<Row<'inbox'>, 'session' | 'files'>>;

export const messageKey = (account: string, channel: string, id: string): string => `${account}:${channel}:${id}`;

/** Not the message's own key, which is for whoever starts work on it. */
export const asideKey = (account: string, channel: string, id: string): string =>
  `${messageKey(account, channel, id)}:aside`;

/** For a message's record. */
export const filesToKeep = ({ adapter }: Account, files: InboundFile[] = []): Row<'inbox'>['files'] =>
  adapter.message || files.length === 0 ? null : toJson(files);

export async function recallFiles(db: Db, account: string, { channel, id }: MessageRef, session: string) {
  const row = await db
    .selectFrom('inbox')
    .select('files')
    .where('key', 'in', [messageKey(account, channel, id), asideKey(account, channel, id)])
    .where('session', '=', session)
    .where('files', 'is not', null)
    .executeTakeFirst();
  return row?.files ? fromJson(row.files) : undefined;
}

export async function forgetFilesBefore(db: Db, cutoff: number): Promise<void> {
  await db
    .updateTable('inbox')
    .set({ files: null })
    .where('received_at', '<', cutoff)
    .where('files', 'is not', null)
    .execute();
}

const claimOf = (db: Db, { key, sender, disposition, session, files, at }: DedupeRecord & { at: number }) =>
  db
    .insertInto('inbox')
    .values({ key, sender, disposition, session, files, received_at: at })
    .onConflict((conflict) => conflict.column('key').doNothing())
    .returning('key');

const insertClaim = prepared(claimOf);

/** Records an event or a message. False when it is known, and so was handled before. */
export const claim = async (db: Db, entry: DedupeRecord): Promise<boolean> =>
  (await insertClaim(db, { ...entry, at: db.now() })).length > 0;

export const claimWithin = (ms: number, db: Db, entry: DedupeRecord): Promise<void> =>
  writeWithin(ms, db, claimOf(db, { ...entry, at: db.now() }));

/** Gives a claim up. False when there was none. */
export async function release(db: Db, key: string): Promise<boolean> {
  return (await db.deleteFrom('inbox').where('key', '=', key).executeTakeFirst()).numDeletedRows > 0n;
}

export const lookUp = (db: Db, key: string): Promise<Row<'inbox'> | undefined> =>
  db.selectFrom('inbox').selectAll().where('key', '=', key).executeTakeFirst();

/** Whether a sender is over a limit, and if so whether they have been told. */
export type FloodState = 'calm' | 'new' | 'told';

/** Replicas' clocks differ a little. What lies further ahead was stored before the clock was set back. */
export const CLOCK_SKEW_MS = 2000;

export const recentEvents = (db: Db, sender: string, windowMs: number) =>
  db
    .selectFrom('inbox')
    .where('sender', '=', sender)
    .where('received_at', '>', db.now() - windowMs)
    .where('received_at', '<=', db.now() + CLOCK_SKEW_MS);

export async function floodStateOf(events: ReturnType<typeof recentEvents>, limit: number): Promise<FloodState> {
  const rows = await events
    .select((row) => ['disposition', row.fn.countAll<number>().as('count')])
    .groupBy('disposition')
    .execute();
  const count = (wanted: string) => Number(rows.find(({ disposition }) => disposition === wanted)?.count ?? 0);
  if (count('handled') < limit) return 'calm';
  return count('throttled') > 0 ? 'told' : 'new';
}

const countEvents = prepared((db, { sender, since }: { sender: string; since: number }) =>
  db
    .selectFrom('inbox')
    .select((row) => row.fn.countAll<number>().as('count'))
    .where('sender', '=', sender)
    .where('received_at', '>', since),
);

export async function floodState(db: Db, sender: string, perMinute: number): Promise<FloodState> {
  // The index alone gives their number, which is nearly always too small to need a closer look.
  const [all] = await countEvents(db, { sender, since: db.now() - 60_000 });
  return Number(all?.count) < perMinute ? 'calm' : floodStateOf(recentEvents(db, sender, 60_000), perMinute);
}

export async function deleteClaimsBefore(db: Db, cutoff: number): Promise<void> {
  await db.deleteFrom('inbox').where('received_at', '<', cutoff).execute();
}
