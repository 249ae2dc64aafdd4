import { z } from 'zod';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { connectedPersonSchema, ownConnectionSchema } from '../../../contracts/wire/connections.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { personalAccounts } from '../../../features/connections/oauth/accounts.ts';
import { confirmSignIn } from '../../../features/connections/oauth/confirm.ts';
import { UserError } from '../../../lib/errors.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import type { Caller } from '../../http/auth.ts';
import { ADMINS, PEOPLE, route, type Services } from '../../http/route.ts';

/** A token's role may be lower than its person's. */
async function requireConnection({ store, config, connections }: Services, { person, role }: Caller, id: string) {
  const settings = Object.hasOwn(config.current.connections, id) ? config.current.connections[id] : undefined;
  if (!settings) fail('not_found', 'There is no such connection.');
  if (settings.auth?.identity === 'shared' && role !== 'admin')
    fail('forbidden', 'Everyone shares one account on this connection, and only an admin can change it.');
  return connections.signIns.require(store.db, id, person);
}

async function viewOne({ store, connections }: Services, person: string, id: string) {
  const own = await connections.ownedBy(store.db, person);
  return own.find((one) => one.id === id) ?? fail('not_found', 'There is no such connection.');
}

export const CONNECTION_ROUTES = [
  route({
    method: 'GET',
    path: '/api/connections',
    summary: "The connections that people sign in to, with the caller's own account on each",
    roles: PEOPLE,
    answer: z.object({ connections: z.array(ownConnectionSchema) }),
    handle: async ({ caller }, { store, connections }) => ({
      connections: await connections.ownedBy(store.db, caller.person),
    }),
  }),
  route({
    method: 'POST',
    path: '/api/connections/:id/connect',
    summary: 'Begin a sign-in. The answer has the link, in pending',
    roles: PEOPLE,
    waits: true,
    answer: ownConnectionSchema,
    async handle({ caller, param }, services) {
      const { store, connections } = services;
      const id = await requireConnection(services, caller, param('id'));
      await store.transaction((tx) => connections.signIns.begin(tx, id, { person: caller.person }));
      await connections.finishDueSteps(caller.person, id);
      return viewOne(services, caller.person, id);
    },
  }),
  route({
    method: 'POST',
    path: '/api/connections/:id/confirm',
    summary: 'Finish a sign-in, with the code that its last page shows, or the address of that page',
    roles: PEOPLE,
    waits: true,
    body: z.object({ code: z.string().max(10_000) }),
    answer: ownConnectionSchema,
    async handle({ caller, param, body }, services) {
      const { store, connections } = services;
      const id = await requireConnection(services, caller, param('id'));
      const { ok, text } = await store.transaction((tx) =>
        confirmSignIn(tx, connections.signIns, caller.person, body.code, id),
      );
      if (!ok) throw new UserError(text);
      await connections.finishDueSteps(caller.person, id);
      const view = await viewOne(services, caller.person, id);
      if (view.pending)
        throw new UserError(view.pending.problem ?? 'The sign-in is still being checked. Look again in a moment.');
      return view;
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/connections/:id/account',
    summary: "Disconnect the caller's account, or the shared one",
    roles: PEOPLE,
    answer: successSchema,
    async handle({ caller, param }, services) {
      const id = await requireConnection(services, caller, param('id'));
      await services.store.transaction((tx) => services.connections.signIns.disconnect(tx, id, caller.person));
      return SUCCESS;
    },
  }),
  route({
    method: 'GET',
    path: '/api/connected-accounts',
    summary: 'Who has connected an account of their own',
    roles: ADMINS,
    answer: z.object({ accounts: z.array(connectedPersonSchema) }),
    handle: async (_, { store }) => ({
      accounts: (await personalAccounts(store.db)).map(({ connection, identity, sealed, label, connected_at }) => ({
        connection,
        person: identity,
        state: sealed ? ('connected' as const) : ('expired' as const),
        label,
        connectedAt: isoTime(connected_at),
      })),
    }),
  }),
  route({
    method: 'DELETE',
    path: '/api/connected-accounts/:person/:id',
    summary: "Disconnect another person's account",
    roles: ADMINS,
    answer: successSchema,
    async handle({ caller, param }, { store, connections }) {
      const where = { identity: param('person'), connection: param('id') };
      const wasThere = await store.transaction((tx) => connections.signIns.forget(tx, where, caller.person));
      return wasThere ? SUCCESS : fail('not_found', 'That person has no account on that connection.');
    },
  }),
];
