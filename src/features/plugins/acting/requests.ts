/** The rows of what plugins have asked for. */
import { LIVE } from '../../../core/runs/types.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { randomId } from '../../../lib/ids.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import type { FlowNotes, PluginRequest, RequestStatus } from '../../../store/shapes/plugin.ts';
import type { Db } from '../../../store/store.ts';
import type { Row } from '../../../store/tables.ts';

export type RequestRow = Row<'plugin_requests'>;

export const REQUEST_RETENTION_MS = 30 * DAY_MS;

export const UNDERWAY: RequestStatus[] = ['queued', 'checking', 'posted'];

export const allRequests = (db: Db) => db.selectFrom('plugin_requests').selectAll();

export const findRequest = (db: Db, uid: string): Promise<RequestRow | undefined> =>
  allRequests(db).where('uid', '=', uid).executeTakeFirst();

export const notesOf = ({ notes }: RequestRow): FlowNotes =>
  notes ? fromJson(notes) : { timers: [], signals: [], kinds: [] };

/** What its buttons carry. Each edit has its own, so that a press on an older version can't mean a newer button. */
export const BUTTON_PREFIX = 'plugin.';

export const outboxKeyOf = ({ plugin, message }: RequestRow): string => `plugin.${plugin}.${message}`;

/** `edits` is the request whose message it replaces. Returns its id. */
export async function addRequest(
  db: Db,
  plugin: string,
  key: string | null,
  request: PluginRequest,
  edits?: string,
): Promise<string> {
  const uid = randomId();
  const row = { uid, plugin, key, message: edits ?? uid, request: toJson(request), created_at: db.now() };
  await db
    .insertInto('plugin_requests')
    .values({ ...row, is_current: 0, status: 'queued' })
    .execute();
  return uid;
}

export async function updateRequest(
  db: Db,
  { id }: Pick<RequestRow, 'id'>,
  change: Partial<RequestRow>,
): Promise<void> {
  await db.updateTable('plugin_requests').set(change).where('id', '=', id).execute();
  if (change.click_due_at !== undefined) await db.addJob({ kind: 'plugin click', key: id, at: change.click_due_at });
}

/** Has its message stand for this request. False if a later edit has overtaken it. */
export async function makeCurrent(db: Db, row: RequestRow): Promise<boolean> {
  const current = await allRequests(db)
    .where('message', '=', row.message)
    .where('is_current', '=', 1)
    .executeTakeFirst();
  if (current && current.id > row.id) return false;
  if (current) await updateRequest(db, current, { is_current: 0 });
  await updateRequest(db, row, { is_current: 1 });
  return true;
}

export async function countUnderway(db: Db): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom('plugin_requests')
    .select(({ fn }) => ['plugin', fn.countAll().as('count')])
    .where('status', 'in', UNDERWAY)
    .groupBy('plugin')
    .execute();
  return new Map(rows.map(({ plugin, count }) => [plugin, Number(count)]));
}

/** What waited when a backup was made may have been done since. A press is given up as interrupted, and work asks again. */
export async function markRestoredRequests(db: Db, restoredFrom: number): Promise<void> {
  for (const row of await allRequests(db).where('status', 'in', UNDERWAY).execute())
    await updateRequest(db, row, { request: toJson({ ...fromJson(row.request), restoredFrom }) });
  for (const row of await allRequests(db).where('click_due_at', 'is not', null).execute())
    await updateRequest(db, row, {
      click: row.click && toJson({ ...fromJson(row.click), startedAt: restoredFrom }),
      click_due_at: db.now(),
    });
}

/** A message stays for as long as one of its edits is newer, or its work goes on. */
export async function deleteRequestsBefore(db: Db, cutoff: number): Promise<void> {
  const live = db.selectFrom('runs').select('id').where('status', 'in', LIVE);
  const inUse = db
    .selectFrom('plugin_requests')
    .select('message')
    .where((row) =>
      row.or([
        row('created_at', '>=', cutoff),
        row('status', 'in', UNDERWAY),
        row('click_due_at', 'is not', null),
        row('run', 'in', live),
      ]),
    );
  await db
    .deleteFrom('plugin_requests')
    .where('created_at', '<', cutoff)
    .where('click_due_at', 'is', null)
    .where((row) =>
      row.or([
        row('message', 'not in', inUse),
        // An edit that has been replaced.
        row.and([row('is_current', '=', 0), row('uid', '<>', row.ref('message')), row('status', 'not in', UNDERWAY)]),
      ]),
    )
    .execute();
}
