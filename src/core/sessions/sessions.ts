import { type SelectQueryBuilder, sql } from 'kysely';
import type { Room } from '../../config/channels.ts';
import type { Address } from '../../contracts/channel/adapter.ts';
import { toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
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

/** None that is older concerns a session which starts now, so its turns need not look through them. */
export const latestHappening = (db: Db) =>
  db.selectFrom('happenings').select(({ fn, lit }) => fn.coalesce(fn.max('happenings.id'), lit(0)).as('id'));

type NewSession = Pick<
  Session,
  'key' | 'account' | 'channel' | 'agent' | 'needs_history' | 'created_at' | 'person_wrote_at'
>;

const sessionFrom = (
  db: Db,
  { key, account, channel, agent, needs_history, created_at, person_wrote_at }: NewSession,
) =>
  db.insertInto('sessions').values({
    ...{ key, account, channel, agent, needs_history, created_at, person_wrote_at },
    ...{ transcript_after: 0, taint: toJson([]) },
    happenings_after: latestHappening(db),
  });

const upsertSession = prepared((db, session: NewSession) =>
  sessionFrom(db, session).onConflict((conflict) =>
    conflict.column('key').doUpdateSet({
      agent: sql`coalesce(excluded.agent, sessions.agent)`,
      person_wrote_at: sql`coalesce(nullif(excluded.person_wrote_at, 0), sessions.person_wrote_at)`,
    }),
  ),
);

/**
 * `hasPast` says that there is something to read before the first turn. It counts only for a new session.
 * `turn` has the agent that was addressed, and when a person wrote. It counts for an old one too.
 */
export async function openSession(
  db: Db,
  place: Pick<Session, 'key' | 'account' | 'channel'>,
  hasPast: boolean,
  turn?: { agent?: string; wroteAt?: number },
): Promise<void> {
  const session = {
    ...place,
    agent: turn?.agent ?? null,
    person_wrote_at: turn?.wroteAt ?? 0,
    needs_history: Number(hasPast),
    created_at: db.now(),
  };
  if (!turn)
    return void (await sessionFrom(db, session)
      .onConflict((conflict) => conflict.column('key').doNothing())
      .execute());
  db.requireLock(place.key);
  await upsertSession(db, session);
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
