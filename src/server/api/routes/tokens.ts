import { z } from 'zod';
import { tokenSchema } from '../../../contracts/wire/admin.ts';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { listTokens, newTokenSchema } from '../../../core/people/tokens.ts';
import { sameName } from '../../../lib/text.ts';
import { ADMINS, route } from '../../http/route.ts';
import { createToken, revokeToken } from '../../tokens.ts';

export const TOKEN_ROUTES = [
  route({
    method: 'GET',
    path: '/api/tokens',
    summary: 'The names and roles of the tokens',
    roles: ADMINS,
    answer: z.array(tokenSchema),
    handle: (_, { store, config }) => listTokens(store.db, config.current),
  }),
  route({
    method: 'POST',
    path: '/api/tokens',
    summary: 'Create a token. It is shown only this once',
    roles: ADMINS,
    status: 201,
    body: newTokenSchema,
    answer: z.object({ name: z.string(), token: z.string() }),
    async handle({ caller, body }, engine) {
      // Otherwise an admin could vote as a named approver, and read that person's conversations.
      if (body.person && body.person !== caller.person)
        fail('forbidden', 'A token for another person is made on the server, with "npx countersign token create".');
      return {
        name: body.name,
        token: await engine.store.transaction((tx) => createToken(tx, engine, body, caller)),
      };
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/tokens/:name',
    summary: 'End a token at once, with its runs, cards and the tokens made with it',
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        if (!(await listTokens(tx.db, engine.config.current)).some(({ name }) => sameName(name, param('name'))))
          fail('not_found', 'There is no such token. /api/tokens lists them.');
        await revokeToken(tx, engine, param('name'), caller.person);
        return SUCCESS;
      }),
  }),
];
