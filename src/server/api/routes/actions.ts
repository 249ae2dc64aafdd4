import { z } from 'zod';
import { actionPageSchema, actionSchema } from '../../../contracts/wire/actions.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { learnLatestNames } from '../../../core/people/name-lookups.ts';
import { buildSearch, filterSchema } from '../../../features/actions/filter.ts';
import { ACTION_FORMATS } from '../../../features/actions/formats.ts';
import { catchUp } from '../../../features/actions/indexer.ts';
import { eachAction, findActionIds, loadActions, type Reader } from '../../../features/actions/read.ts';
import type { Engine } from '../../engine.ts';
import { ADMINS, route } from '../../http/route.ts';
import { parsePeriod, periodShape, rowNumber } from '../period.ts';
import { download } from '../streams.ts';

// A mistyped filter must not pass for none, least of all in a script's export.
const querySchema = filterSchema.extend(periodShape).strict();

const readerOf = ({ store, config, accounts }: Engine): Reader => ({
  db: store.db,
  config: config.current,
  linkTo: (account, place) => accounts.get(account)?.adapter.linkTo?.(place),
});

async function prepare(engine: Engine, query: z.output<typeof querySchema>, signal: AbortSignal) {
  const { store, config } = engine;
  const filter = { ...query, ...parsePeriod(store.db, query) };
  await catchUp(store, signal);
  await learnLatestNames(engine);
  return buildSearch(store.db, config.current, filter);
}

export const ACTION_ROUTES = [
  route({
    method: 'GET',
    path: '/api/actions',
    summary: 'A line for each call: who asked, who allowed it and how it ended, the newest first',
    roles: ADMINS,
    waits: true,
    query: querySchema.extend({ before: rowNumber.optional(), limit: rowNumber.max(500).default(50) }),
    answer: actionPageSchema,
    async handle({ query: { before, limit, ...query }, signal }, engine) {
      const search = await prepare(engine, query, signal);
      const ids = await findActionIds(engine.store.db, search, limit + 1, before);
      return {
        actions: await loadActions(readerOf(engine), ids.slice(0, limit)),
        next: (ids.length > limit && ids[limit - 1]) || null,
        warnings: search.warnings,
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/actions/export',
    summary: 'Every action that matches, as CSV or JSON Lines, the newest first',
    roles: ADMINS,
    query: querySchema.extend({ format: z.enum(['csv', 'jsonl']).default('csv') }),
    async handle({ query: { format, ...query }, signal }, engine) {
      const actions = eachAction(readerOf(engine), await prepare(engine, query, signal));
      return download(`actions.${format}`, actions, ACTION_FORMATS[format]);
    },
  }),
  route({
    method: 'GET',
    path: '/api/actions/:id',
    summary: 'The action that a row of the audit trail belongs to',
    roles: ADMINS,
    waits: true,
    answer: actionSchema,
    async handle({ param, signal }, engine) {
      await catchUp(engine.store, signal);
      const links = engine.store.db.selectFrom('action_rows').select('action');
      const link = await links.where('seq', '=', rowNumber.catch(0).parse(param('id'))).executeTakeFirst();
      const [action] = await loadActions(readerOf(engine), link ? [link.action] : []);
      return action ?? fail('not_found', 'There is no such action.');
    },
  }),
];
