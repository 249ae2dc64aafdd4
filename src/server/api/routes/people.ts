/** The people of the chat platforms. Invited users are in users.ts. */
import { z } from 'zod';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { peopleSchema } from '../../../contracts/wire/people.ts';
import {
  approvePairing,
  dismissPairing,
  pendingPairings,
  revokePairing,
  setPairedRole,
} from '../../../core/people/pairing.ts';
import { namedApprovers } from '../../../core/people/resolve-role.ts';
import { UserError } from '../../../lib/errors.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { oneLine, revealInvisible } from '../../../lib/text.ts';
import { ADMINS, route } from '../../http/route.ts';
import { revokeTokensOf } from '../../tokens.ts';

// A stranger chose it.
const plain = (name: string): string => revealInvisible(oneLine(name));

const NOT_PAIRED = 'Nobody is paired under that name. /api/people lists them.';

function otherThan(caller: string, person: string): string {
  if (person === caller) throw new UserError("You can't do that to yourself. Ask another admin.");
  return person;
}

export const PEOPLE_ROUTES = [
  route({
    method: 'GET',
    path: '/api/people',
    summary: 'Who waits to be let in, who was let in, and whom the config gives a role',
    roles: ADMINS,
    answer: peopleSchema,
    async handle(_, { config, store: { db }, policy }) {
      const paired = await db.selectFrom('people').selectAll().orderBy('paired_at', 'desc').execute();
      const approvers = namedApprovers(policy.current).filter((entry) => !config.current.admins.includes(entry));
      return {
        pairings: (await pendingPairings(db)).map(({ code, person, name, expires_at }) => ({
          code,
          person,
          name: plain(name),
          expiresAt: isoTime(expires_at),
        })),
        paired: paired.map(({ person, name, admin, approver, paired_at }) => ({
          person,
          name: plain(name),
          admin: admin === 1,
          approver: approver === 1,
          pairedAt: isoTime(paired_at),
        })),
        configured: [
          ...config.current.admins.map((entry) => ({ entry, role: 'admin' as const })),
          ...approvers.map((entry) => ({ entry, role: 'approver' as const })),
        ],
        adminsApprove: config.current.approvals.approvers === undefined,
      };
    },
  }),
  route({
    method: 'POST',
    path: '/api/pairings/:code/approve',
    summary: 'Let in the person who was given a code',
    roles: ADMINS,
    body: z.strictObject({ admin: z.boolean().default(false), approver: z.boolean().default(false) }),
    answer: successSchema,
    async handle({ caller, body, param }, engine) {
      const request = { code: param('code'), platform: undefined, ...body };
      await engine.store.transaction((tx) => approvePairing(tx, engine, request, caller.person));
      return SUCCESS;
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/pairings/:code',
    summary: 'End a code, which frees its place in the queue',
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, { store, audit }) =>
      store.transaction(async (tx) => {
        if (!(await dismissPairing(tx, audit, param('code'), caller.person)))
          fail('not_found', 'There is no such code. It may have expired.');
        return SUCCESS;
      }),
  }),
  route({
    method: 'PUT',
    path: '/api/people/:person/role',
    summary:
      "Change a paired person's role. An approver who becomes an admin stays an approver, unless approver is false",
    roles: ADMINS,
    body: z.strictObject({ role: z.enum(['admin', 'approver', 'member']), approver: z.boolean().optional() }),
    answer: successSchema,
    handle: ({ caller, body, param }, { store, audit }) =>
      store.transaction(async (tx) => {
        const person = otherThan(caller.person, param('person'));
        if (!(await setPairedRole(tx, audit, person, body, caller.person))) fail('not_found', NOT_PAIRED);
        return SUCCESS;
      }),
  }),
  route({
    method: 'DELETE',
    path: '/api/people/:person',
    summary: 'Undo a pairing, sign that person out of the console, revoke their tokens and disconnect their accounts',
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const person = otherThan(caller.person, param('person'));
        if (!(await revokePairing(tx, engine.audit, person, caller.person))) fail('not_found', NOT_PAIRED);
        await revokeTokensOf(tx, engine, person, caller.person);
        await engine.connections.signIns.removePerson(tx, person, caller.person);
        return SUCCESS;
      }),
  }),
];
