/** What a session's history is given as, once a model has refused it without saying why. */
import { fromJson, toJson } from '../../store/json.ts';
import type { Repairs } from '../../store/shapes/transcript.ts';
import type { Db } from '../../store/store.ts';
import { type Session, saveRepairs, saveSummary } from './sessions.ts';
import type { StoredEntry } from './transcript.ts';

const ALWAYS = Number.MAX_SAFE_INTEGER;

export const repairsOf = ({ repairs }: Session): Record<string, Repairs> => (repairs ? fromJson(repairs) : {});

type Repair = { repairs: Repairs; change: string } | undefined;

/** Only once the last turn was refused too, whatever was tried: then the cause is in the words themselves. */
export const setAside = (repairs: Repairs, before: number): Repair =>
  repairs.wasRefused && { repairs: { ...repairs, setAsideBefore: before }, change: 'earlier messages are set aside' };

/** The model's own turns are retold as text, which needs no signature, id or order. The second time, it is for good. */
export function nextRepair(session: Session, entries: StoredEntry[], repairs: Repairs): Repair {
  const { retoldThrough, wasRefused } = repairs;
  const request = entries.findLast(({ entry }) => entry.role === 'user');
  if (wasRefused && request && (session.summary || request !== entries[0])) return setAside(repairs, request.id);
  const last = entries.findLast(({ entry }) => entry.role === 'assistant' || entry.role === 'tool');
  if (!last || last.id <= (retoldThrough ?? 0)) return undefined;
  return retoldThrough === undefined
    ? { repairs: { ...repairs, retoldThrough: last.id }, change: 'earlier turns are retold as text, without reasoning' }
    : { repairs: { ...repairs, retoldThrough: ALWAYS }, change: 'all turns are retold as text from now on' };
}

/** Keeps the repairs with which a request has passed. */
export async function keepRepairs(db: Db, session: Session, model: string, repairs: Repairs): Promise<void> {
  const { wasRefused: _, setAsideBefore, ...lasting } = repairs;
  await store(db, session, model, lasting);
  if (setAsideBefore !== undefined) await saveSummary(db, session, null, setAsideBefore - 1);
}

export const noteRefusal = (db: Db, session: Session, model: string): Promise<void> =>
  store(db, session, model, { ...repairsOf(session)[model], wasRefused: true });

async function store(db: Db, session: Session, model: string, repairs: Repairs): Promise<void> {
  const all = repairsOf(session);
  if (toJson(all[model] ?? {}) !== toJson(repairs))
    await saveRepairs(db, session, toJson({ ...all, [model]: repairs }));
}
