import { fromJson } from '../../store/json.ts';
import type { ApprovalRequest } from '../../store/shapes/approval.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export interface Approval extends Omit<Row<'approvals'>, 'request'> {
  request: ApprovalRequest;
}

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
