import { fromJson } from '../../store/json.ts';
import type { ApprovalRequest } from '../../store/shapes/approval.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export interface Approval extends Omit<Row<'approvals'>, 'request' | 'audience'> {
  request: ApprovalRequest;
}

export type Vote = Row<'votes'>;

export const parseApproval = (row: Row<'approvals'>): Approval => ({ ...row, request: fromJson(row.request) });

export async function findApproval(db: Db, id: string): Promise<Approval | undefined> {
  const row = await db.selectFrom('approvals').selectAll().where('id', '=', id).executeTakeFirst();
  return row && parseApproval(row);
}

/** The subject of its card's messages. */
export const cardIdOf = ({ id, card }: Pick<Approval, 'id' | 'card'>): string => card ?? id;

/** That approval and those that share its card, in the order of their calls. */
export async function approvalsOnCard(db: Db, id: string): Promise<Approval[]> {
  const approval = await findApproval(db, id);
  if (!approval?.card) return approval ? [approval] : [];
  const rows = await db.selectFrom('approvals').selectAll().where('card', '=', approval.card).orderBy('call').execute();
  return rows.map(parseApproval);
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
