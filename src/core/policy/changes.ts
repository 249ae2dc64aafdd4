/** The one way in which a stored rule or level changes. The audit trail is its history. */
import { z } from 'zod';
import type { StoredRule } from '../../config/config.ts';
import { LEVELS, type Level } from '../../contracts/levels.ts';
import { parseJson } from '../../lib/json.ts';
import { type Audit, MAX_SEQ } from '../../store/audit/audit.ts';
import { NOT_OF_A_CALL } from '../../store/audit/read.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { AuditRow } from '../../store/tables.ts';
import type { Approvals } from '../approvals/approvals.ts';
import type { Overrides } from '../overrides/overrides.ts';

/** `null` is none. */
export type Levels = Record<string, Level | null>;

export type Change = { undoes?: number } & (
  | { kind: 'rule'; id: string; before: StoredRule | null; after: StoredRule | null; expires?: true }
  /** `channel` is `account:id`, with the first id that it had. */
  | { kind: 'level'; channel: string; before: Level | null; after: Level | null }
  | { kind: 'limits'; before: Levels; after: Levels }
);

export interface RecordedChange extends Pick<AuditRow, 'seq' | 'at' | 'actor' | 'type'> {
  change: Change;
}

export interface ChangeDependencies {
  overrides: Overrides;
  audit: Audit;
  approvals: Approvals;
}

export const MAX_STORED_RULES = 1000;

const TYPES = ['rule.added', 'rule.changed', 'rule.expired', 'rule.removed', 'level.changed', 'defaults.changed'];

export async function applyChange(tx: Tx, deps: ChangeDependencies, change: Change, person: string): Promise<void> {
  const { overrides, audit, approvals } = deps;
  const record = (type: string, data: object) => audit.record(tx, type, person, { ...data, undoes: change.undoes });
  if (change.kind === 'level') {
    const { channel, before, after } = change;
    await overrides.set(tx, 'channel', channel, after ?? undefined, person);
    return record('level.changed', { channel, before, after });
  }
  if (change.kind === 'limits') {
    for (const [capability, level] of Object.entries(change.after))
      await overrides.set(tx, 'default', capability, level ?? undefined, person);
    return record('defaults.changed', { defaults: change.after, before: change.before });
  }
  const { id, before, after, expires } = change;
  await overrides.set(tx, 'rule', id, after ?? undefined, person);
  if (!before) return record('rule.added', { id, rule: after?.rule, approval: after?.approval });
  const { rule, ...origin } = before;
  if (after) return record(expires ? 'rule.expired' : 'rule.changed', { id, rule: after.rule, before: rule, origin });
  await record('rule.removed', { id, rule, origin });
  if (before.approval) await approvals.noteRevoked(tx, before.approval, id, person);
}

const level = z.enum(LEVELS).nullable();
const levels = z.record(z.string(), level);
const definition = z.record(z.string(), z.unknown());
const undoable = z.object({ undoes: z.number().optional() });
const levelRow = undoable.extend({ channel: z.string(), before: level, after: level });
const limitsRow = undoable.extend({ defaults: levels, before: levels });
const ruleRow = undoable.extend({
  id: z.string(),
  rule: definition,
  before: definition.optional(),
  origin: z.object({ author: z.string(), covers: z.string().optional(), approval: z.string().optional() }).optional(),
});

/** Undefined for a row that does not say what was there before. */
function changeIn({ type, actor, data: json }: AuditRow): Change | undefined {
  const data = parseJson(json);
  if (type === 'level.changed') {
    const row = levelRow.safeParse(data).data;
    return row && { kind: 'level', ...row };
  }
  if (type === 'defaults.changed') {
    const row = limitsRow.safeParse(data).data;
    return row && { kind: 'limits', before: row.before, after: row.defaults, undoes: row.undoes };
  }
  const row = ruleRow.safeParse(data).data;
  if (!row) return undefined;
  const { id, rule, origin = { author: actor }, undoes } = row;
  const before = type === 'rule.removed' ? rule : row.before;
  const after = type === 'rule.removed' ? null : { rule, author: actor };
  return { kind: 'rule', id, before: before ? { ...origin, rule: before } : null, after, undoes };
}

/** The newest first, from row `upTo` back. `next` is where to go on. */
export async function loadChanges(db: Db, count: number, upTo = Number.MAX_SAFE_INTEGER) {
  const rows = await db
    .selectFrom('audit_log')
    .selectAll()
    .where('type', 'in', TYPES)
    .where(NOT_OF_A_CALL)
    .where('seq', '<=', Math.min(upTo, MAX_SEQ))
    .orderBy('seq', 'desc')
    .limit(count + 1)
    .execute();
  const changes = rows.slice(0, count).flatMap((row): RecordedChange[] => {
    const change = changeIn(row);
    return change ? [{ seq: row.seq, at: row.at, actor: row.actor, type: row.type, change }] : [];
  });
  return { changes, next: rows[count]?.seq };
}
