import { z } from 'zod';
import { MAX_ID, MAX_NAMES } from '../../../contracts/people.ts';
import { namesSchema } from '../../../contracts/wire/names.ts';
import { LOOKUP_MS, learnLatestNames, refreshNames } from '../../../core/people/name-lookups.ts';
import { findNames, labelChannels, type Names } from '../../../core/people/names.ts';
import { waitAtMost } from '../../../lib/abort.ts';
import { parseJson } from '../../../lib/json.ts';
import { ADMINS, PEOPLE, route } from '../../http/route.ts';

const MAX_KNOWN = 2000;

const ids = z
  .string()
  .default('[]')
  .transform((text) => parseJson(text) ?? text)
  .pipe(z.array(z.string().max(MAX_ID), 'must be a JSON array of ids').max(MAX_NAMES));

const listed = (names: Names) => [...names].map(([id, name]) => ({ id, name }));

export const NAME_ROUTES = [
  route({
    method: 'GET',
    path: '/api/names',
    summary: 'What people, and for an admin channels, are called. Those without a known name are left out',
    roles: PEOPLE,
    query: z.object({ people: ids, channels: ids }),
    answer: namesSchema,
    async handle({ caller, query }, engine) {
      const { store, config } = engine;
      // Nobody else may spend the platforms' quotas, or learn the name of a private channel.
      const isAdmin = caller.role === 'admin';
      if (isAdmin) {
        const lookups = [refreshNames(engine, 'person', query.people), refreshNames(engine, 'channel', query.channels)];
        await waitAtMost(LOOKUP_MS, Promise.allSettled(lookups));
      }
      return {
        people: listed(await findNames(store.db, 'person', query.people)),
        channels: isAdmin ? listed(await labelChannels(store.db, config.current, query.channels)) : [],
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/names/known',
    summary: 'The people and channels whose names are stored, for a filter to suggest',
    roles: ADMINS,
    answer: namesSchema,
    async handle(_, engine) {
      const [{ db }, { config }] = [engine.store, engine];
      await learnLatestNames(engine);
      const stored = async (kind: 'person' | 'channel') => {
        const rows = db.selectFrom('names').select('id').where('kind', '=', kind).where('name', 'is not', null);
        return (await rows.orderBy('checked_at', 'desc').limit(MAX_KNOWN).execute()).map(({ id }) => id);
      };
      const users = await db.selectFrom('users').select('person').execute();
      const people = [...users.map(({ person }) => person), ...(await stored('person'))];
      return {
        people: listed(await findNames(db, 'person', people)),
        channels: listed(await labelChannels(db, config.current, await stored('channel'))),
      };
    },
  }),
];
