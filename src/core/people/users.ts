/** People who have no chat account here: they join by an invitation, and sign in with a cookie. */

import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { COMMAND_LINE, personOfUser } from '../../contracts/people.ts';
import type { Current } from '../../lib/current.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId, sha256 } from '../../lib/ids.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Db, type Tx, won } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { loadRoster } from './load-roster.ts';
import { approvesAfter, type RoleChange } from './role-change.ts';
import { deleteSignInsOf } from './sign-ins.ts';

const INVITE_LIFETIME_MS = 7 * DAY_MS;

export const displayName = z
  .string()
  .trim()
  .min(1)
  .max(80)
  .regex(/^[^\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]*$/u, 'must be one line of plain text');

export type User = Row<'users'>;
export type Invite = Row<'invites'>;

export const findUser = (db: Db, person: string): Promise<User | undefined> =>
  db.selectFrom('users').selectAll().where('person', '=', person).executeTakeFirst();

/** With a `person`, it signs that user in again. The token is never shown again: only its hash is stored. */
export async function createInvite(
  tx: Tx,
  audit: Audit,
  wanted: Pick<Invite, 'role' | 'email' | 'person'>,
  { person: actor, token: madeWith }: { person: string; token?: string },
): Promise<{ invite: Invite; token: string }> {
  const [token, now] = [randomId(32), tx.db.now()];
  const { role, email, person } = wanted;
  const invite = {
    ...{ role, email, person },
    id: randomId(),
    token_hash: sha256(token),
    created_by: actor,
    made_with: madeWith ?? null,
    created_at: now,
    expires_at: now + INVITE_LIFETIME_MS,
    claimed_at: null,
  };
  await tx.db.insertInto('invites').values(invite).execute();
  await audit.record(tx, person ? 'user.reset' : 'invite.created', actor, { invite: invite.id, role, email, person });
  return { invite, token };
}

/** It holds only while its maker is an admin, which an edit of the config or of a group can end too. */
export async function openInvite(db: Db, config: Config, token: string): Promise<Invite | undefined> {
  const invite = await db
    .selectFrom('invites')
    .selectAll()
    .where('token_hash', '=', sha256(token))
    .where('claimed_at', 'is', null)
    .where('expires_at', '>', db.now())
    .executeTakeFirst();
  if (!invite) return undefined;
  const roster = await loadRoster(db, config);
  const { made_with, created_by } = invite;
  return (made_with ? roster.roleOfToken(made_with) === 'admin' : roster.isAdmin(created_by)) ? invite : undefined;
}

export const isApprover = ({ role, approver }: User): boolean => role === 'approver' || approver === 1;

/** Whoever runs the command line holds the config and the database, and so may be an admin. */
export async function makeAdmin(tx: Tx, audit: Audit, person: string): Promise<void> {
  const user = await findUser(tx.db, person);
  if (user) return void (await setUserRole(tx, audit, user, { role: 'admin' }, COMMAND_LINE));
  await tx.db.insertInto('users').values({ person, name: 'Owner', role: 'admin', created_at: tx.db.now() }).execute();
  await audit.record(tx, 'user.role_changed', COMMAND_LINE, { person, to: 'admin' });
}

export async function renameUser(tx: Tx, audit: Audit, person: string, name: string): Promise<void> {
  await tx.db.updateTable('users').set({ name }).where('person', '=', person).execute();
  await audit.record(tx, 'user.renamed', person, { name });
}

export async function setUserRole(tx: Tx, audit: Audit, user: User, change: RoleChange, actor: string): Promise<User> {
  const [{ person }, { role }] = [user, change];
  // The role `approver` says it by itself.
  const approver = approvesAfter(change, isApprover(user)) && role === 'admin' ? 1 : null;
  await tx.db.updateTable('users').set({ role, approver }).where('person', '=', person).execute();
  if (role !== 'admin') await withdrawInvitesBy(tx.db, person);
  await audit.record(tx, 'user.role_changed', actor, {
    person,
    from: user.role,
    to: role,
    ...(approver && { approver: true }),
  });
  return { ...user, role, approver };
}

/** Takes away the user, and each way for them to sign in again. */
export async function removeUser(db: Db, person: string): Promise<void> {
  await signOutEverywhere(db, person);
  await withdrawInvitesBy(db, person);
  await db.deleteFrom('users').where('person', '=', person).execute();
}

/** False when there is no such invitation, or it was claimed. */
export async function revokeInvite(tx: Tx, audit: Audit, id: string, actor: string): Promise<boolean> {
  const open = tx.db.deleteFrom('invites').where('id', '=', id).where('claimed_at', 'is', null);
  if (!(await open.returning('id').executeTakeFirst())) return false;
  await audit.record(tx, 'invite.revoked', actor, { invite: id });
  return true;
}

/** Uses an invitation up, and returns whom it signs in. */
export async function claimInvite(
  tx: Tx,
  { config, audit }: { config: Current<Config>; audit: Audit },
  token: string,
  name?: string,
): Promise<string | undefined> {
  const invite = await openInvite(tx.db, config.current, token);
  if (!invite) return undefined;
  const [{ id, role, email, created_by: link_from }, now] = [invite, tx.db.now()];
  const unclaimed = tx.db.updateTable('invites').where('id', '=', id).where('claimed_at', 'is', null);
  if (!(await won(unclaimed.set({ claimed_at: now })))) return undefined;
  const person = invite.person ?? personOfUser(randomId());
  if (invite.person) {
    const user = tx.db.updateTable('users').where('person', '=', person);
    if (name) await user.set({ name }).execute();
    // A link to oneself must not wipe out who else has held this account.
    if (link_from !== person) await user.set({ link_from, reset_at: now }).execute();
  } else {
    if (!name) throw new UserError('name: is missing. Say what others should call you.');
    await tx.db.insertInto('users').values({ person, name, email, role, link_from, created_at: now }).execute();
  }
  await audit.record(tx, 'invite.claimed', person, { invite: id, name, role, from: link_from });
  return person;
}

/** Ends their cookies, and every link that would give them a new one. */
export async function signOutEverywhere(db: Db, person: string): Promise<void> {
  await deleteSignInsOf(db, person);
  await db.deleteFrom('invites').where('person', '=', person).where('claimed_at', 'is', null).execute();
}

/** An admin who has lost that role must not come back in by an invitation of their own. */
export async function withdrawInvitesBy(db: Db, person: string): Promise<void> {
  await db.deleteFrom('invites').where('created_by', '=', person).where('claimed_at', 'is', null).execute();
}

export async function withdrawInvitesMadeWith(db: Db, token: string): Promise<void> {
  await db.deleteFrom('invites').where('made_with', '=', token).where('claimed_at', 'is', null).execute();
}
