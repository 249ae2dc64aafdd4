import type { Detail } from '../../contracts/channel/card.ts';
import type { Terms } from '../../gate/types.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { CallEdit, Origin } from '../runs/types.ts';

/** `superseded`: what was approved changed before it ran, so a new card asks again. */
export type ApprovalStatus =
  'pending' | 'approved' | 'denied' | 'expired' | 'cancelled' | 'undeliverable' | 'superseded';

/** All that a card shows, so that it can be drawn again by any process at any time. */
export interface ApprovalRequest {
  tool: string;
  title?: string;
  agent: string;
  origin: Origin;
  directory: string;
  details: Detail[];
  /** See `Preview`. */
  basis?: string;
  reason: string;
  terms: Terms;
  /** Absent where "Allow for this thread" is not offered. */
  grant?: { key: string; covers: string; timeout: number };
  editors?: CallEdit['editors'];
  fixed?: boolean;
  elsewhere?: boolean;
  reminded?: boolean;
  escalated?: boolean;
}

export interface Approval extends Omit<Row<'approvals'>, 'request'> {
  request: ApprovalRequest;
}

export type Choice = 'once' | 'thread' | 'deny';

export type Vote = Row<'votes'>;

export const parseApproval = (row: Row<'approvals'>): Approval => ({ ...row, request: fromJson(row.request) });

export async function findApproval(db: Db, id: string): Promise<Approval | undefined> {
  const row = await db.selectFrom('approvals').selectAll().where('id', '=', id).executeTakeFirst();
  return row && parseApproval(row);
}

/** The approval that a call is waiting for, or was allowed by. */
export async function currentApproval(db: Db, call: number): Promise<Approval | undefined> {
  const row = await db
    .selectFrom('approvals')
    .selectAll()
    .where('call', '=', call)
    .where('status', 'in', ['pending', 'approved'])
    .executeTakeFirst();
  return row && parseApproval(row);
}

export const votesOn = (db: Db, approval: string): Promise<Vote[]> =>
  db.selectFrom('votes').selectAll().where('approval', '=', approval).orderBy('created_at').execute();

export async function pendingApprovals(db: Db): Promise<Approval[]> {
  const rows = await db
    .selectFrom('approvals')
    .selectAll()
    .where('status', '=', 'pending')
    .orderBy('created_at')
    .execute();
  return rows.map(parseApproval);
}
