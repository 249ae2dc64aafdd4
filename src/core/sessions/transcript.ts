import { fromJson, toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { estimateTokens } from '../models/tokens.ts';
import { mediaIn } from './media.ts';
import { type Session, updateSession } from './sessions.ts';

export interface StoredEntry {
  id: number;
  entry: TranscriptEntry;
  tokens: number;
}

const TOKENS_IN_A_FILE = 1600;

const insertEntry = prepared((db, { session, entry, created_at }: Omit<Row<'transcript'>, 'id'>) =>
  db.insertInto('transcript').values({ session, entry, created_at }),
);

export async function append(db: Db, session: string, entry: TranscriptEntry): Promise<void> {
  db.requireLock(session);
  await insertEntry(db, { session, entry: toJson(entry), created_at: db.now() });
}

const selectEntries = prepared((db, session: Session) =>
  db
    .selectFrom('transcript')
    .select(['id', 'entry'])
    .where('session', '=', session.key)
    .where('id', '>', session.transcript_after)
    .orderBy('id'),
);

/** The entries that are neither compacted nor set aside. They never start between a tool call and its result. */
export async function liveEntries(db: Db, session: Session): Promise<StoredEntry[]> {
  const rows = await selectEntries(db, session);
  const entries = rows.map(({ id, entry: json }) => {
    const entry = fromJson(json);
    return { id, entry, tokens: estimateTokens(json) + mediaIn(entry).length * TOKENS_IN_A_FILE };
  });
  // Retention may have taken the call.
  return entries[0]?.entry.role === 'tool' ? entries.slice(1) : entries;
}

/** Starts the conversation afresh. The old entries stay in the database, and no model sees them again. */
export async function setTranscriptAside(db: Db, session: string): Promise<void> {
  const last = await db
    .selectFrom('transcript')
    .select('id')
    .where('session', '=', session)
    .orderBy('id', 'desc')
    .limit(1)
    .executeTakeFirst();
  const blank = { summary: null, repairs: null, loaded_tools: null, needs_history: 0 };
  await updateSession(db, session, { ...blank, transcript_after: last?.id ?? 0 });
}

export async function deleteEntriesBefore(db: Db, session: string, cutoff: number): Promise<void> {
  await db.deleteFrom('transcript').where('session', '=', session).where('created_at', '<', cutoff).execute();
  // A summary always covers the oldest entries.
  await updateSession(db, session, { summary: null });
}

/** What has followed the last message. */
export const lastTurnOf = (entries: StoredEntry[]): StoredEntry[] =>
  entries.slice(entries.findLastIndex(({ entry }) => entry.role === 'user') + 1);
