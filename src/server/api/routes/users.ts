import { z } from 'zod';
import { personOfUser, type Role, splitPerson } from '../../../contracts/people.ts';
import { inviteSchema, userSchema, type WireInvite, type WireUser } from '../../../contracts/wire/admin.ts';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { pageUrl } from '../../../core/people/sign-ins.ts';
import {
  createInvite,
  displayName,
  findUser,
  type Invite,
  isApprover,
  renameUser,
  revokeInvite,
  setUserRole,
  signOutEverywhere,
  type User,
} from '../../../core/people/users.ts';
import { UserError } from '../../../lib/errors.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import type { Db } from '../../../store/store.ts';
import { ADMINS, PEOPLE, route } from '../../http/route.ts';
import { deleteUser } from '../delete-user.ts';

/** On the wire, a member is a `user`. */
const givenRole = z
  .enum(['admin', 'approver', 'user', 'member'])
  .transform((role) => (role === 'user' ? 'member' : role));

const wireRole = (role: Role) => (role === 'admin' || role === 'approver' ? role : 'user');

const linkSchema = z.object({ token: z.string(), url: z.string() });

function userView(user: User): WireUser {
  const { person, name, email, role, link_from, created_at } = user;
  return {
    id: splitPerson(person).id,
    person,
    name,
    email,
    role: wireRole(role),
    approver: isApprover(user),
    linkFrom: link_from,
    createdAt: isoTime(created_at),
  };
}

const inviteView = (
  { id, email, role, person, claimed_at, expires_at, created_at }: Invite,
  now: number,
): WireInvite => ({
  id,
  email,
  role: wireRole(role),
  type: person ? 'reset' : 'invite',
  status: claimed_at ? 'claimed' : expires_at > now ? 'pending' : 'expired',
  expiresAt: isoTime(expires_at),
  createdAt: isoTime(created_at),
});

const userWithId = async (db: Db, id: string): Promise<User> =>
  (await findUser(db, personOfUser(id))) ?? fail('not_found', 'There is no such user. /api/users lists them.');

export const USER_ROUTES = [
  route({
    method: 'GET',
    path: '/api/users',
    summary: 'Those who joined by an invitation',
    roles: ADMINS,
    answer: z.array(userSchema),
    handle: async (_, { store }) =>
      (await store.db.selectFrom('users').selectAll().orderBy('created_at').execute()).map(userView),
  }),
  route({
    method: 'PATCH',
    path: '/api/users/me',
    summary: "Change the caller's own name",
    roles: PEOPLE,
    body: z.strictObject({ name: displayName }),
    answer: successSchema,
    handle: ({ caller: { person }, body: { name } }, { store, audit }) =>
      store.transaction(async (tx) => {
        if (!(await findUser(tx.db, person)))
          throw new UserError('Only an invited user has a name here. Yours comes from your chat account or token.');
        await renameUser(tx, audit, person, name);
        return SUCCESS;
      }),
  }),
  route({
    method: 'PUT',
    path: '/api/users/:id/role',
    summary: "Change a user's role. An approver who becomes an admin stays an approver, unless approver is false",
    roles: ADMINS,
    body: z.strictObject({ role: givenRole, approver: z.boolean().optional() }),
    answer: userSchema,
    handle: ({ caller, body, param }, { store, audit }) =>
      store.transaction(async (tx) => {
        const user = await userWithId(tx.db, param('id'));
        if (user.person === caller.person) throw new UserError("You can't change your own role. Ask another admin.");
        return userView(await setUserRole(tx, audit, user, body, caller.person));
      }),
  }),
  route({
    method: 'DELETE',
    path: '/api/users/:id',
    summary: 'Delete a user, with their sign-ins, tokens, schedules and personal agents',
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const user = await userWithId(tx.db, param('id'));
        if (user.person === caller.person) throw new UserError("You can't delete yourself. Ask another admin.");
        await deleteUser(tx, engine, user, caller.person);
        return SUCCESS;
      }),
  }),
  route({
    method: 'POST',
    path: '/api/users/:id/reset',
    summary: 'Sign a user out everywhere, and make them a new one-time link',
    roles: ADMINS,
    status: 201,
    answer: linkSchema,
    handle: ({ caller, param, c }, { config, store, audit }) =>
      store.transaction(async (tx) => {
        const user = await userWithId(tx.db, param('id'));
        await signOutEverywhere(tx.db, user.person);
        const { token } = await createInvite(tx, audit, user, caller);
        return { token, url: pageUrl(config.current.http, `/invite/${token}`, c) };
      }),
  }),
  route({
    method: 'POST',
    path: '/api/users/invite',
    summary: 'Invite someone. The token is shown only this once',
    roles: ADMINS,
    status: 201,
    body: z.strictObject({ role: givenRole, email: z.email().max(254).nullish() }),
    answer: inviteSchema.extend(linkSchema.shape),
    handle: ({ caller, body: { role, email = null }, c }, { config, store, audit }) =>
      store.transaction(async (tx) => {
        const { invite, token } = await createInvite(tx, audit, { role, email, person: null }, caller);
        return { ...inviteView(invite, tx.db.now()), token, url: pageUrl(config.current.http, `/invite/${token}`, c) };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/users/invites',
    summary: 'The invitations, the newest first',
    roles: ADMINS,
    answer: z.array(inviteSchema),
    handle: async (_, { store }) =>
      (await store.db.selectFrom('invites').selectAll().orderBy('created_at', 'desc').execute()).map((invite) =>
        inviteView(invite, store.db.now()),
      ),
  }),
  route({
    method: 'DELETE',
    path: '/api/users/invites/:id',
    summary: 'Revoke an invitation that was not claimed',
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, { store, audit }) =>
      store.transaction(async (tx) => {
        if (!(await revokeInvite(tx, audit, param('id'), caller.person)))
          fail('not_found', 'There is no such invitation, or it was claimed. /api/users/invites lists them.');
        return SUCCESS;
      }),
  }),
];
