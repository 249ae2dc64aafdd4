/** Reads of the approvals that wait. None costs more because more of them wait. */
import { sql } from 'kysely';
import type { ApprovalTerms } from '../../gate/approver-set.ts';
import { createCache } from '../../lib/cache.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { type Approval, parseApproval } from './types.ts';

/** SQLite joins at most 500 selects in one statement. */
const MAX_RANGES = 100;

/** A place in the order of waiting. It stays valid when its approval is settled or deleted. */
type Position = Pick<Approval, 'created_at' | 'call'>;

/** The approvals that have this value, or with no column all of them. An index has each in order. */
export type Range = [] | ['audience' | 'requester' | 'session', string];

export interface PageRequest {
  limit: number;
  after?: Position;
  exceptSession?: string;
}

/** An audience is a hash of these, so no entry can become wrong. */
const termsByAudience = createCache<ApprovalTerms>({ max: 10_000 });

const waiting = (db: Db) => db.selectFrom('approvals').where('status', '=', 'pending');

/** How many wait in each audience: of one requester, or of all. */
export async function countByAudience(db: Db, requester = ''): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom('approval_tallies')
    .select(({ fn }) => ['audience', fn.sum('count').as('count')])
    .where('requester', '=', requester)
    .groupBy('audience')
    .execute();
  return new Map(rows.flatMap(({ audience, count }) => (Number(count) > 0 ? [[audience, Number(count)]] : [])));
}

export const sumOf = (counts: Iterable<number>): number => [...counts].reduce((sum, count) => sum + count, 0);

export const countWaiting = async (db: Db): Promise<number> => sumOf((await countByAudience(db)).values());

/** Those of one conversation, by who may answer and who asked. */
export async function countInSession(db: Db, session: string) {
  const rows = await waiting(db)
    .select(({ fn }) => ['audience', 'requester', fn.countAll().as('count')])
    .where('session', '=', session)
    .groupBy(['audience', 'requester'])
    .execute();
  return rows.map((row) => ({ ...row, count: Number(row.count) }));
}

/** Terms that stand for all of an audience. Undefined if its last approval has been settled meanwhile. */
export async function termsOf(db: Db, audience: string): Promise<ApprovalTerms | undefined> {
  const known = termsByAudience.get(audience);
  if (known) return known;
  const ofAudience = waiting(db).select(['requester', 'request']).where('audience', '=', audience);
  const row = await ofAudience.orderBy('created_at').limit(1).executeTakeFirst();
  if (!row) return undefined;
  const { terms, escalated } = fromJson(row.request);
  const found = { requester: row.requester, request: { terms, escalated } };
  termsByAudience.set(audience, found);
  return found;
}

/** The oldest approvals that are in any of the ranges. */
export async function oldestIn(db: Db, ranges: Range[], page: PageRequest): Promise<Approval[]> {
  const { limit, after, exceptSession } = page;
  let all = waiting(db).orderBy('created_at').orderBy('call').limit(limit);
  if (after) all = all.where(sql<boolean>`(created_at, call) > (${after.created_at}, ${after.call})`);
  if (exceptSession) all = all.where('session', '!=', exceptSession);
  const within = (range: Range) => (range.length === 0 ? all : all.where(range[0], '=', range[1]));
  if (ranges.length === 1)
    return (
      await within(ranges[0] ?? [])
        .selectAll()
        .execute()
    ).map(parseApproval);

  // The indexes alone say which are the oldest, and only those are read.
  const positions: Position[] = [];
  for (let start = 0; start < ranges.length; start += MAX_RANGES) {
    const heads = ranges
      .slice(start, start + MAX_RANGES)
      .map((range) => sql`select * from ${within(range).select(['created_at', 'call'])} as head`);
    const merged = sql<Position>`${sql.join(heads, sql` union all `)} order by 1, 2 limit ${2 * limit}`;
    positions.push(...(await merged.execute(db)).rows);
  }
  // An approval may be in two ranges: its audience's and its requester's.
  const calls = [...new Set(positions.sort(inOrder).map(({ call }) => call))].slice(0, limit);
  if (calls.length === 0) return [];
  const rows = await db.selectFrom('approvals').selectAll().where('call', 'in', calls).execute();
  return rows
    .filter(({ status }) => status === 'pending')
    .sort(inOrder)
    .map(parseApproval);
}

const inOrder = (a: Position, b: Position): number => a.created_at - b.created_at || a.call - b.call;
