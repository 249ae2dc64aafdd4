import type { SelectQueryBuilder } from 'kysely';
import type { Room } from '../../config/channels.ts';
import type { Address } from '../../contracts/channel/adapter.ts';
import { toJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import type { Row, Tables } from '../../store/tables.ts';

export type Session = Row<'sessions'>;

/** A subquery that gives the sessions of some runs. */
export type SessionKeys = SelectQueryBuilder<Tables, 'runs', { session: string }>;

/** Each thread is a session, and so is each conversation outside its threads. A DM is one person's conversation. */
export const sessionKey = (account: string, { channel, thread }: Address): string =>
  thread ? `${account}:${channel}:${thread}` : `${account}:${channel}`;

/** A channel whose id has changed keeps the sessions that it had. */
export const sessionOf = (account: string, { id, formerId }: Room, thread: string | undefined): string =>
  sessionKey(account, { channel: formerId ?? id, thread });

export const accountOf = (session: string): string => session.slice(0, session.indexOf(':'));

export const findSession = (db: Db, key: string): Promise<Session | undefined> =>
  db.selectFrom('sessions').selectAll().where('key', '=', key).executeTakeFirst();

export const loadSession = (db: Db, key: string): Promise<Session> =>
  db.selectFrom('sessions').selectAll().where('key', '=', key).executeTakeFirstOrThrow();

/** `hasPast` says that there is something to read before the first turn. It counts only for a new session. */
export async function openSession(
  db: Db,
  session: Pick<Session, 'key' | 'account' | 'channel'>,
  hasPast: boolean,
): Promise<void> {
  const blank = { transcript_after: 0, happenings_after: 0, person_wrote_at: 0, taint: toJson([]) };
  await db
    .insertInto('sessions')
    .values({ ...session, ...blank, needs_history: Number(hasPast), created_at: db.now() })
    .onConflict((conflict) => conflict.column('key').doNothing())
    .execute();
}

export async function updateSession(db: Db, key: string, change: Partial<Session>): Promise<void> {
  db.requireLock(key);
  await db.updateTable('sessions').set(change).where('key', '=', key).execute();
}

/** Puts a summary in place of the entries up to `lastEntry`. Does nothing if /new has come since `session` was read. */
export async function saveSummary(
  db: Db,
  session: Session,
  summary: string | null,
  lastEntry: number | undefined,
): Promise<void> {
  await db
    .updateTable('sessions')
    .set({ summary, transcript_after: lastEntry })
    .where('key', '=', session.key)
    .where('transcript_after', '=', session.transcript_after)
    .execute();
}

/** Does nothing if /new has come since `session` was read. */
export async function saveRepairs(db: Db, session: Session, repairs: Session['repairs']): Promise<void> {
  await db
    .updateTable('sessions')
    .set({ repairs })
    .where('key', '=', session.key)
    .where('transcript_after', '=', session.transcript_after)
    .execute();
}

export async function moveSessions(db: Db, account: string, from: string, to: string): Promise<void> {
  await db
    .updateTable('sessions')
    .set({ channel: to })
    .where('account', '=', account)
    .where('channel', '=', from)
    .execute();
}

export async function renameAgentInSessions(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('sessions').set({ agent: to }).where('agent', '=', from).execute();
}
