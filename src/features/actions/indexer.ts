/**
 * The index by which actions are found. It follows the audit trail, outside the transactions of calls, and can be built
 * again from it at any time. It is not signed, so it only picks the lines: what they say is read from the trail.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { mapStrings } from '../../lib/json.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { type Action, OPENING_TYPE, readRow, TELLING_TYPES, type TrailRow, toAction } from './action.ts';

/** One transaction, during which no message is taken in. */
const BATCH_ROWS = 400;
const IDLE_MS = 5000;
/** While it catches up, as after an upgrade, it leaves half of the time to others. */
const BUSY_MS = 20;

/** Stands in `marks` for a value of a field that has several, or is seldom searched. */
export const mark = (field: 'approver' | 'editor' | 'rule' | 'session', value: string): string =>
  `\n${field[0]}${field === 'session' ? value : value.toLowerCase()}\n`;

export const foldText = (text: string): string => text.toLowerCase().replace(/[\s\0]+/g, ' ');

function textIn(args: unknown): string[] {
  if (typeof args !== 'object' || args === null) return args === null || args === undefined ? [] : [String(args)];
  return Object.values(args).flatMap(textIn);
}

function toIndexRow(action: Action): Row<'actions'> {
  const { id, at, outcome, verdict, asker, by, votes, grants, edits, ruleAuthor } = action;
  const approvers = [...votes.map(({ person }) => person), ...grants.map(({ grantedBy }) => grantedBy), ruleAuthor];
  const marks = [
    mark('session', action.session),
    mark('rule', by.replace(/^rule:/, '')),
    ...approvers.flatMap((person) => (person ? mark('approver', person) : [])),
    ...edits.map(({ person }) => mark('editor', person)),
  ];
  const versions = [action.args, action.originalArgs, ...edits.map(({ args }) => args)];
  const words = [action.tool, ...versions.flatMap(textIn), ...votes.flatMap(({ reason }) => reason ?? [])];
  const row = {
    ...{ id, outcome, verdict, asker },
    at: Number.isSafeInteger(at) ? at : 0,
    tool: action.tool.toLowerCase(),
    agent: action.agent.toLowerCase(),
    channel: `${action.account}:${action.channel}`,
    marks: [...new Set(marks)].join('').replaceAll('\n\n', '\n'),
    text: foldText([...new Set(words)].join(' ')),
  };
  return mapStrings(row, (text) => text.toWellFormed()) as Row<'actions'>;
}

/** The rows that make up each action's line, in order. */
export async function loadTellingRows(db: Db, ids: number[]): Promise<Map<number, TrailRow[]>> {
  const byAction = new Map<number, TrailRow[]>(ids.map((id) => [id, []]));
  if (ids.length === 0) return byAction;
  const rows = await db
    .selectFrom('action_rows')
    .innerJoin('audit_log', 'audit_log.seq', 'action_rows.seq')
    .selectAll('audit_log')
    .select('action')
    .where('action', 'in', ids)
    .where('type', 'in', TELLING_TYPES)
    .execute();
  for (const row of rows.sort((a, b) => a.seq - b.seq)) byAction.get(row.action)?.push(readRow(row));
  return byAction;
}

const callKey = ({ data: { call } }: TrailRow) => (typeof call === 'number' ? `call ${call}` : undefined);
const approvalKey = ({ data: { approval } }: TrailRow) => (typeof approval === 'string' ? approval : undefined);

/** Gives each row to the action of the call or the approval that it names. */
async function assign(db: Db, rows: TrailRow[]): Promise<Row<'action_rows'>[]> {
  const keys = [...new Set(rows.flatMap((row) => callKey(row) ?? approvalKey(row) ?? []))];
  const openers = db.selectFrom('action_rows').select(['opens', 'action']);
  const earlier = keys.length > 0 ? await openers.where('opens', 'in', keys).execute() : [];
  const actions = new Map(earlier.map(({ opens, action }) => [opens ?? '', action]));
  return rows.flatMap((row) => {
    const known = actions.get(callKey(row) ?? approvalKey(row) ?? '');
    if (known === undefined && row.type !== OPENING_TYPE) return [];
    const action = known ?? row.seq;
    const opens = known === undefined ? callKey(row) : row.type === 'approval.requested' ? approvalKey(row) : undefined;
    if (opens) actions.set(opens, action);
    return { seq: row.seq, action, opens: opens ?? null };
  });
}

export async function clearIndex(db: Db): Promise<void> {
  await db.deleteFrom('actions').execute();
  await db.deleteFrom('action_rows').execute();
  await db.deleteFrom('action_cursor').execute();
}

/** The last row that is indexed. A trail that was cut or replaced since is indexed anew. */
async function loadCursor(db: Db): Promise<number> {
  const cursor = await db.selectFrom('action_cursor').selectAll().executeTakeFirst();
  if (!cursor) return 0;
  const row = await db.selectFrom('audit_log').select('hmac').where('seq', '=', cursor.seq).executeTakeFirst();
  if (row?.hmac === cursor.hmac) return cursor.seq;
  await clearIndex(db);
  return 0;
}

/** Returns the last row that is indexed now, or undefined if there was nothing to do. */
async function indexBatch(db: Db): Promise<number | undefined> {
  const unread = db
    .selectFrom('audit_log')
    .selectAll()
    .where('seq', '>', await loadCursor(db));
  const stored = await unread
    .where('seq', '<', 2 ** 31 - 1)
    .orderBy('seq')
    .limit(BATCH_ROWS)
    .execute();
  const last = stored.at(-1);
  if (!last) return undefined;
  const rows = new Map(stored.map((row) => [row.seq, readRow(row)]));
  const links = await assign(db, [...rows.values()]);
  const telling = links.filter(({ seq }) => TELLING_TYPES.includes(rows.get(seq)?.type ?? ''));
  const continued = [...new Set(telling.map(({ action }) => action))].filter((id) => !rows.has(id));
  const byAction = await loadTellingRows(db, continued);
  for (const { seq, action } of telling)
    byAction.set(action, [...(byAction.get(action) ?? []), rows.get(seq) ?? []].flat());
  const lines = [...byAction].flatMap(([id, [first, ...later]]) =>
    first?.seq === id ? toIndexRow(toAction(first, later)) : [],
  );

  if (links.length > 0) await db.insertInto('action_rows').values(links).execute();
  if (continued.length > 0) await db.deleteFrom('actions').where('id', 'in', continued).execute();
  if (lines.length > 0) await db.insertInto('actions').values(lines).execute();
  await db.deleteFrom('action_cursor').execute();
  await db.insertInto('action_cursor').values({ seq: last.seq, hmac: last.hmac }).execute();
  return last.seq;
}

/** The trail's last row, unless the index has it. It takes no lock. */
async function findUnindexed(db: Db): Promise<number | undefined> {
  const [cursor, last] = [await db.selectFrom('action_cursor').selectAll().executeTakeFirst(), await lastAuditRow(db)];
  return cursor?.hmac === last?.hmac ? undefined : (last?.seq ?? 0);
}

/** Resolves once the index has every row that there was at the call. */
export async function catchUp(store: Store, signal?: AbortSignal): Promise<void> {
  const target = await findUnindexed(store.db);
  if (target === undefined) return;
  while (((await store.transaction((tx) => indexBatch(tx.db))) ?? target) < target) {
    await nextTurn();
    signal?.throwIfAborted();
  }
}

/** A periodic job, so that a reader seldom has anything to wait for. Returns its pause. */
export async function followTrail(store: Store): Promise<number> {
  const target = await findUnindexed(store.db);
  if (target === undefined) return IDLE_MS;
  return ((await store.transaction((tx) => indexBatch(tx.db))) ?? target) < target ? BUSY_MS : IDLE_MS;
}
