import { callKey } from '../../features/actions/action.ts';
import { createCache } from '../../lib/cache.ts';
import { HOUR_MS } from '../../lib/duration.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import { loadUnchained } from '../../store/audit/unchained.ts';
import type { Db } from '../../store/store.ts';

/** The index of actions is some seconds behind. Only while it is first built is it further behind than this. */
const MAX_UNINDEXED_ROWS = 5000;

export const STEP_TYPES = ['call.requested', 'call.rechecked', 'call.suspended', 'call.started'];

/** A row of the audit trail about one call. */
export interface Step {
  type: string;
  at: number;
  data: Record<string, unknown>;
}

/** What has happened to a call before its end. The trail has it for one that began in another process. */
export class CallHistory {
  private readonly seen = createCache<Step[]>({ max: 2000, ttl: HOUR_MS });

  constructor(private readonly db: Db) {}

  note(call: number, step: Step): void {
    this.seen.set(String(call), [...(this.seen.get(String(call)) ?? []), step]);
  }

  /** One that was suspended may have been in other processes between the steps that this one saw. */
  async take(call: number, wasSuspended: boolean): Promise<Step[]> {
    const seen = this.seen.get(String(call));
    this.seen.delete(String(call));
    const [first, last] = [seen?.[0], seen?.at(-1)];
    const isWhole =
      first?.type === 'call.requested' && (last?.type === 'call.started' || last?.data.verdict === 'refuse');
    return seen && isWhole && !wasSuspended ? seen : this.load(call);
  }

  /** Rows move from unchained to chained to indexed. Read in that order, none is missed. */
  private async load(call: number): Promise<Step[]> {
    const { db } = this;
    const unchained = await loadUnchained(db);
    const cursor = (await db.selectFrom('action_cursor').select('seq').executeTakeFirst())?.seq ?? 0;
    const from = Math.max(cursor, ((await lastAuditRow(db))?.seq ?? 0) - MAX_UNINDEXED_ROWS);
    const trail = db.selectFrom('audit_log').select(['type', 'at', 'data']).orderBy('seq');
    const start = `{"call":${call},`;
    const unindexed = await trail.where('seq', '>', from).where('data', 'like', `${start}%`).execute();
    const action = db.selectFrom('action_rows').select('action').where('opens', '=', callKey(call));
    const ofAction = db.selectFrom('action_rows').select('seq').where('action', 'in', action);
    const indexed = await trail.where('seq', 'in', ofAction).execute();
    const rows = [...indexed, ...unindexed, ...unchained].filter(
      ({ type, data }) => STEP_TYPES.includes(type) && data.startsWith(start),
    );
    return [...new Map(rows.map((row) => [`${row.type} ${row.at}`, row])).values()].flatMap(
      ({ type, at, data: json }) => {
        const data = parseJson(json);
        return isRecord(data) ? { type, at, data } : [];
      },
    );
  }
}
