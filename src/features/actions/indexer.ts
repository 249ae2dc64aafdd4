/**
 * The index by which actions are found. It follows the audit trail, outside the transactions of calls, and can be built
 * again from it at any time. It is not signed, so it only picks the lines: what they say is read from the trail.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { UserError } from '../../lib/errors.ts';
import { sha256 } from '../../lib/ids.ts';
import { mapStrings } from '../../lib/json.ts';
import { lastAuditRow, MAX_SEQ } from '../../store/audit/audit.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import {
  type Action,
  callKey,
  opensAction,
  pausedFlowOf,
  readRow,
  TELLING_TYPES,
  type TrailRow,
  toActions,
} from './action.ts';

/** One transaction, during which a server on SQLite takes no message in. */
const BATCH_ROWS = 400;
const FAR_ROWS = 10_000;
/** Each process follows its own rows sooner. This is for those of the command line. */
const IDLE_MS = 60_000;
/** While it catches up, as after an upgrade, it leaves half of the time to others. */
const BUSY_MS = 20;

/** Stands in `marks` for a value of a field that has several, or is seldom searched. A search reads it all, so it is short. */
export const mark = (field: 'approver' | 'editor' | 'rule' | 'session', value: string): string =>
  `\n${field[0]}${field === 'session' ? sha256(value).slice(0, 12) : value.toLowerCase()}\n`;

export const foldText = (text: string): string => text.toLowerCase().replace(/[\s\0]+/g, ' ');

function textIn(args: unknown): string[] {
  if (typeof args !== 'object' || args === null) return args === null || args === undefined ? [] : [String(args)];
  return Object.values(args).flatMap(textIn);
}

function toIndexRow(action: Action): Row<'actions'> {
  const { id, at, outcome, verdict, asker, by, votes, grants, edits, ruleAuthor } = action;
  const approvers = [
    ...[...votes, ...edits].map(({ person }) => person),
    ...votes.map(({ via }) => (via?.kind === 'token' ? via.by : undefined)),
    ...grants.map(({ grantedBy }) => grantedBy),
    ruleAuthor,
  ];
  const marks = [
    mark('session', action.session),
    mark('rule', by.replace(/^rule:/, '')),
    ...approvers.flatMap((person) => (person ? mark('approver', person) : [])),
    ...edits.map(({ person }) => mark('editor', person)),
  ];
  const versions = [action.args, action.originalArgs, ...edits.map(({ args }) => args)];
  const words = [action.tool, ...versions.flatMap(textIn), ...votes.flatMap(({ reason }) => reason ?? [])];
  const row = {
    ...{ id, outcome, asker },
    verdict: verdict ?? '',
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

const flowKey = (id: string): string => `flow ${id}`;

/** What a row names that may belong to an action. */
function keysOf({ data: { call, approval, flow } }: TrailRow) {
  return {
    call: typeof call === 'number' ? callKey(call) : undefined,
    approval: typeof approval === 'string' ? `approval ${approval}` : undefined,
    flow: typeof flow === 'string' ? flowKey(flow) : undefined,
  };
}

function referenceOf(row: TrailRow): string | undefined {
  const { call, approval, flow } = keysOf(row);
  return call ?? approval ?? flow;
}

/** The first row that names each of them names its call too. */
const OPENED_BY: Record<string, keyof ReturnType<typeof keysOf>> = {
  'approval.requested': 'approval',
  'flow.started': 'flow',
};

const REPORT_TYPES = ['call.reported', 'data.detected'];

/** Gives each row to the action of the call, the approval or the flow that it names. */
async function assign(db: Db, rows: TrailRow[]): Promise<Row<'action_rows'>[]> {
  const paused = rows.flatMap((row) => pausedFlowOf(row) ?? []).map(flowKey);
  const keys = [...new Set([...rows.flatMap((row) => referenceOf(row) ?? []), ...paused])];
  const openers = db.selectFrom('action_rows').select(['opens', 'action']);
  const earlier = keys.length > 0 ? await openers.where('opens', 'in', keys).execute() : [];
  const actions = new Map(earlier.map(({ opens, action }) => [opens ?? '', action]));
  return rows.flatMap((row) => {
    // The check of an outside agent that needed no card has no call, so what follows names its row.
    const { action: named } = row.data;
    if (Number.isSafeInteger(named) && REPORT_TYPES.includes(row.type) && Number(named) > 0 && Number(named) < row.seq)
      return { seq: row.seq, action: Number(named), opens: null };
    const known = actions.get(referenceOf(row) ?? '');
    if (known === undefined && !opensAction(row)) return [];
    const action = known ?? row.seq;
    const kind = known === undefined ? 'call' : OPENED_BY[row.type];
    const flow = pausedFlowOf(row);
    const opens = flow && !actions.has(flowKey(flow)) ? flowKey(flow) : kind && keysOf(row)[kind];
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
  const stored = await unread.where('seq', '<', MAX_SEQ).orderBy('seq').limit(BATCH_ROWS).execute();
  const last = stored.at(-1);
  if (!last) return undefined;
  const rows = new Map(stored.map((row) => [row.seq, readRow(row)]));
  const links = await assign(db, [...rows.values()]);
  const telling = links.filter(({ seq }) => TELLING_TYPES.includes(rows.get(seq)?.type ?? ''));
  const continued = [...new Set(telling.map(({ action }) => action))].filter((id) => !rows.has(id));
  const byAction = await loadTellingRows(db, continued);
  for (const { seq, action } of telling)
    byAction.set(action, [...(byAction.get(action) ?? []), rows.get(seq) ?? []].flat());
  const lines = toActions(byAction).map(toIndexRow);

  if (links.length > 0) await db.insertInto('action_rows').values(links).execute();
  if (continued.length > 0) await db.deleteFrom('actions').where('id', 'in', continued).execute();
  if (lines.length > 0) await db.insertInto('actions').values(lines).execute();
  await db.deleteFrom('action_cursor').execute();
  await db.insertInto('action_cursor').values({ seq: last.seq, hmac: last.hmac }).execute();
  return last.seq;
}

/** The trail's last row, and how far the index is behind it, unless it has that row. It takes no lock. */
async function findLag(db: Db): Promise<{ target: number; rows: number } | undefined> {
  const [cursor, last] = [await db.selectFrom('action_cursor').selectAll().executeTakeFirst(), await lastAuditRow(db)];
  const target = last?.seq ?? 0;
  return cursor?.hmac === last?.hmac ? undefined : { target, rows: Math.abs(target - (cursor?.seq ?? 0)) };
}

const isBehindAfterBatch = async (store: Store, target: number): Promise<boolean> =>
  ((await store.transactionFor('action index', (tx) => indexBatch(tx.db))) ?? target) < target;

/** Resolves once the index has every row that there was at the call. */
export async function catchUp(store: Store, signal?: AbortSignal): Promise<void> {
  const lag = await findLag(store.db);
  while (lag && (await isBehindAfterBatch(store, lag.target))) {
    await nextTurn();
    if (signal?.aborted) throw new UserError('The request was given up.');
  }
}

/** For a page that can do without the index. It neither waits out an upgrade's indexing, nor fails on a full disk. */
export async function tryToCatchUp(store: Store): Promise<void> {
  const lag = await findLag(store.db);
  // The periodic job meets the same fault, and logs it.
  if (lag && lag.rows <= FAR_ROWS) await catchUp(store).catch(() => {});
}

/** A periodic job, so that a reader seldom has anything to wait for. Returns its pause. */
export async function followTrail(store: Store): Promise<number> {
  const lag = await findLag(store.db);
  return lag && (await isBehindAfterBatch(store, lag.target)) ? BUSY_MS : IDLE_MS;
}
