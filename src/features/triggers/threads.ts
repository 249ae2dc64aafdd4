/** A trigger's threads. Each row holds the events that have been acknowledged, until a run has them. */
import { MAX_WINDOW_MS } from '../../config/triggers.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Backlog, TriggerEvent } from '../../store/shapes/trigger.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { PreparedEvent } from './event.ts';

export type TriggerThread = Row<'trigger_threads'>;

/** How many events a backlog has in full, and how many characters of them. */
const MAX_IN_FULL = { event: 30, storm: 3, paused: 3 };
const MAX_CHARACTERS = 48_000;
const MAX_TITLES = 40;
const MAX_SUMMARISED = 1000;

const shortKey = (key: string): string => key.slice(-16);

/** The newest first, without those that were opened too long ago for anyone to be looking there. */
const threadsOf = (db: Db, name: string) =>
  db
    .selectFrom('trigger_threads')
    .selectAll()
    .where('name', '=', name)
    .where('opened_at', '>', db.now() - MAX_WINDOW_MS)
    .orderBy('id', 'desc')
    .limit(1);

export const findThread = (db: Db, name: string, key: string): Promise<TriggerThread | undefined> =>
  threadsOf(db, name).where('key', '=', key).executeTakeFirst();

/** The storm or pause that had an event with this key. */
export const findSummary = (db: Db, name: string, key: string): Promise<TriggerThread | undefined> =>
  threadsOf(db, name)
    .where('summarised', 'like', `%"${shortKey(key)}"%`)
    .executeTakeFirst();

const withBacklog = (db: Db) => db.selectFrom('trigger_threads').selectAll().where('backlog', 'is not', null);

/** How many events wait, by trigger. */
export async function countWaiting(db: Db): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom('trigger_threads')
    .select((row) => ['name', row.fn.sum('waiting').as('waiting')])
    .groupBy('name')
    .execute();
  return new Map(rows.map(({ name, waiting }) => [name, Number(waiting)]));
}

type NewThread = Pick<TriggerThread, 'name' | 'kind' | 'key' | 'place' | 'latest'>;

export function addThread(db: Db, thread: NewThread): Promise<TriggerThread> {
  const counts = { total: 0, waiting: 0, shown: 0, shown_at: 0, attempts: 0, turn_at: 0 };
  const row = { ...thread, ...counts, opened_at: db.now(), event_at: db.now() };
  return db.insertInto('trigger_threads').values(row).returningAll().executeTakeFirstOrThrow();
}

export async function updateThread(db: Db, id: number, change: Partial<Omit<TriggerThread, 'id'>>): Promise<void> {
  await db.updateTable('trigger_threads').set(change).where('id', '=', id).execute();
  if (change.due_at !== undefined) await db.addJob({ kind: 'trigger thread', key: id, at: change.due_at });
}

function newestThatFit(events: TriggerEvent[], count: number): TriggerEvent[] {
  const kept = events.slice(-count);
  while (kept.reduce((size, { data }) => size + data.length, 0) > MAX_CHARACTERS) kept.shift();
  return kept;
}

function summarisedWith({ kind, summarised }: TriggerThread, key: string | undefined): TriggerThread['summarised'] {
  if (kind === 'event' || !key) return summarised;
  return toJson([...new Set([...(summarised ? fromJson(summarised) : []), shortKey(key)])].slice(-MAX_SUMMARISED));
}

/** Returns the thread as it is then. */
export async function addEvent(
  db: Db,
  thread: TriggerThread,
  { key, kinds, args, ...event }: PreparedEvent,
  delivery: string | undefined,
): Promise<TriggerThread> {
  const now = db.now();
  const backlog: Backlog = thread.backlog
    ? fromJson(thread.backlog)
    : { since: now, events: [], titles: [], starts: [], kinds: [] };
  const { title, link } = event.summary;
  const known = backlog.titles.find((one) => one.title === title);
  if (known) known.count++;
  else if (backlog.titles.length < MAX_TITLES) backlog.titles.push({ title, link, count: 1 });
  if (args) backlog.starts.push(args);
  const events = newestThatFit([...backlog.events, event], MAX_IN_FULL[thread.kind]);
  const change = {
    backlog: toJson({ ...backlog, events, kinds: [...new Set([...backlog.kinds, ...kinds])] }),
    summarised: summarisedWith(thread, key),
    latest: toJson(event.summary),
    delivery: delivery ?? null,
    total: thread.total + 1,
    waiting: thread.waiting + 1,
    event_at: now,
    due_at: now,
  };
  await updateThread(db, thread.id, change);
  return { ...thread, ...change };
}

export async function wakeThreadsOf(db: Db, name: string): Promise<void> {
  const waiting = db.selectFrom('trigger_threads').select('id').where('name', '=', name).where('waiting', '>', 0);
  for (const { id } of await waiting.orderBy('id').execute()) await updateThread(db, id, { due_at: db.now() });
}

export async function deleteThreadsOf(db: Db, name: string): Promise<void> {
  await db.deleteFrom('trigger_threads').where('name', '=', name).execute();
}

export async function deleteThreadsBefore(db: Db, cutoff: number): Promise<void> {
  await db.deleteFrom('trigger_threads').where('event_at', '<', cutoff).where('waiting', '=', 0).execute();
}

/** The events that waited when a backup was made may have been handled since. */
export async function markWaitingEvents(db: Db, restoredFrom: number): Promise<void> {
  for (const { id, backlog } of await withBacklog(db).execute())
    await updateThread(db, id, { backlog: backlog && toJson({ ...fromJson(backlog), restoredFrom }) });
}
