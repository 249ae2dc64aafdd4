import type { Roster } from '../../gate/roster.ts';
import type { StandingGrant } from '../../gate/types.ts';
import { randomId } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import { EVERYTHING } from '../../store/locks.ts';
import type { GrantOffer, Place } from '../../store/shapes/approval.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { RunIdentity } from '../runs/types.ts';
import { automationOf } from '../runs/types.ts';
import type { Approval } from './types.ts';

export type Grant = Row<'grants'>;

export interface GrantDependencies {
  audit: Audit;
  approvals: { noteRevoked(tx: Tx, approval: string, given: string, person: string): Promise<void> };
}

/** For whom, where and how long a standing grant holds, and where it was given. */
export interface GrantScope extends Pick<Grant, 'session' | 'requester' | 'expires_at'> {
  channel?: string;
  schedule?: string;
  approval?: string;
  place: Place | undefined;
}

/** As a grant's requester. */
export const ANYONE = '';
/** The last time that a `Date` holds. */
export const NO_EXPIRY = 8.64e15;

export const channelOf = ({ account, room }: Origin): string => `${account}:${room.formerId ?? room.id}`;

export const liveGrants = (db: Db) => db.selectFrom('grants').selectAll().where('expires_at', '>', db.now());

/** Those that may answer for this run's calls. */
export async function grantsFor(db: Db, { root, requester, origin }: RunIdentity): Promise<Grant[]> {
  const near = await liveGrants(db)
    .where((grant) => grant('session', '=', root).or('channel', '=', channelOf(origin)))
    // "Anyone in this thread" means its people, not whatever is sent to a trigger later.
    .where('requester', 'in', automationOf(origin) ? [requester] : [requester, ANYONE])
    .execute();
  return near.filter(({ schedule }) => schedule === null || schedule === origin.schedule);
}

export const toStandingGrant = ({ id, granted_by, scope, standing }: Grant): StandingGrant | undefined =>
  standing ? { id, grantedBy: granted_by, scope, ...fromJson(standing) } : undefined;

/** Whoever may see a grant may revoke it, since that only brings the questions back. */
export const maySeeGrant = (grant: Grant, person: string, roster: Roster): boolean =>
  roster.isAdmin(person) || grant.requester === person || grant.granted_by === person;

/** Where it holds, in words. */
export function describePlaceOf({ session, channel, schedule, place }: Grant): string {
  const name = place ? fromJson(place).name : session;
  if (channel) return `all of ${name}`;
  return `${schedule ? `schedule ${schedule}` : 'one thread'} in ${name}`;
}

/** "Allow for this thread": it holds in the approval's session, for its requester alone, and for a while. */
export async function addGrant(tx: Tx, audit: Audit, approval: Approval, person: string): Promise<Grant | undefined> {
  const { session, requester, request } = approval;
  if (!request.grant) return undefined;
  const { key, covers, timeout } = request.grant;
  const grant = { session, requester, covers: withGist(request, covers), expires_at: tx.db.now() + timeout };
  return insertGrant(tx, audit, { ...grant, approval: approval.id, place: request.place }, { scope: key }, person);
}

/** Away from its card, "this exact command" says nothing. */
export const withGist = ({ tool, details }: Pick<Approval['request'], 'tool' | 'details'>, covers: string): string =>
  covers.includes(tool) ? covers : `${tool}, ${covers}: ${clip(details[0]?.text ?? '', 200)}`;

export function addStandingGrant(tx: Tx, audit: Audit, offer: GrantOffer, scope: GrantScope, person: string) {
  const { covers, pattern, question } = offer;
  const match = { scope: offer.scope, standing: toJson({ pattern, question }) };
  return insertGrant(tx, audit, { ...scope, covers }, match, person);
}

async function insertGrant(
  tx: Tx,
  audit: Audit,
  { place, ...grant }: GrantScope & { covers: string },
  match: Pick<Grant, 'scope'> & Partial<Pick<Grant, 'standing'>>,
  person: string,
): Promise<Grant> {
  const row = await tx.db
    .insertInto('grants')
    .values({ ...grant, ...match, id: randomId(4), place: place && toJson(place), granted_by: person })
    .returningAll()
    .executeTakeFirstOrThrow();
  await audit.record(tx, 'grant.added', person, {
    id: row.id,
    ...grant,
    ...(match.standing && fromJson(match.standing)),
  });
  return row;
}

export async function revokeGrant(tx: Tx, { audit, approvals }: GrantDependencies, grant: Grant, person: string) {
  const { id, covers, requester, approval } = grant;
  // No call that has just seen the grant may start after this.
  tx.db.requireLock(isForThread(grant) ? grant.session : EVERYTHING);
  await tx.db.deleteFrom('grants').where('id', '=', id).execute();
  await audit.record(tx, 'grant.revoked', person, { id, covers, requester });
  if (approval) await approvals.noteRevoked(tx, approval, id, person);
}

const isForThread = ({ channel, schedule }: Grant): boolean => channel === null && schedule === null;

export async function revokeThreadGrants(tx: Tx, deps: GrantDependencies, session: string, person: string) {
  for (const grant of await liveGrants(tx.db).where('session', '=', session).execute())
    if (isForThread(grant)) await revokeGrant(tx, deps, grant, person);
}

export function grantsOfSchedule(db: Db, { id, session }: { id: string; session: string }): Promise<Grant[]> {
  // Or one that a click is giving at this moment would outlast the schedule's cancellation.
  db.requireLock(session);
  return liveGrants(db).where('session', '=', session).where('schedule', '=', id).execute();
}

export async function expireGrantsOfSchedule(db: Db, schedule: string, expires_at: number): Promise<void> {
  await db.updateTable('grants').set({ expires_at }).where('schedule', '=', schedule).execute();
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
