import { randomId } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { Approval } from './types.ts';

export const liveGrants = (db: Db) => db.selectFrom('grants').selectAll().where('expires_at', '>', db.now());

/** "Allow for this thread": it holds in the approval's session, for its requester alone, and for a while. */
export async function addGrant(tx: Tx, audit: Audit, { session, requester, request }: Approval, person: string) {
  if (!request.grant) return;
  const { key, covers, timeout } = request.grant;
  const gist = clip(request.details[0]?.text ?? '', 200);
  const described = covers.includes(request.tool) ? covers : `${request.tool}, ${covers}: ${gist}`;
  const grant = { id: randomId(4), session, requester, covers: described, expires_at: tx.db.now() + timeout };
  await tx.db
    .insertInto('grants')
    .values({ ...grant, scope: key, granted_by: person })
    .execute();
  await audit.record(tx, 'grant.added', person, grant);
}

export async function revokeGrant(tx: Tx, audit: Audit, { id, covers, requester }: Row<'grants'>, person: string) {
  await tx.db.deleteFrom('grants').where('id', '=', id).execute();
  await audit.record(tx, 'grant.revoked', person, { id, covers, requester });
}

export async function deleteGrantsInSession(db: Db, session: string): Promise<void> {
  await db.deleteFrom('grants').where('session', '=', session).execute();
}

export async function deleteGrantsFor(db: Db, requester: string): Promise<void> {
  await db.deleteFrom('grants').where('requester', '=', requester).execute();
}

export async function deleteGrantsBy(db: Db, person: string): Promise<void> {
  await db.deleteFrom('grants').where('granted_by', '=', person).execute();
}

export async function deleteExpiredGrants(db: Db): Promise<void> {
  await db.deleteFrom('grants').where('expires_at', '<', db.now()).execute();
}
