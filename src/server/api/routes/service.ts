import { z } from 'zod';
import { summariseHealth } from '../../../core/accounts/account.ts';
import { countEvents } from '../../../core/events/read.ts';
import { VERSION } from '../../../lib/package.ts';
import { EVERYONE, publicRoute, type Route, route } from '../../http/route.ts';

export const serviceRoutes = (openSockets: () => number): Route[] => [
  publicRoute({
    method: 'GET',
    path: '/health',
    summary: 'How the server and each chat account are. With ?ready, 503 unless it can take work',
    query: z.object({ ready: z.string().optional() }),
    async handle({ query, c }, { accounts, store, health }) {
      if (query.ready !== undefined) {
        const status = await health.readiness();
        return c.json({ status }, status === 'ready' ? 200 : 503);
      }
      return {
        ...summariseHealth(accounts),
        connections: openSockets(),
        eventsStored: await countEvents(store.db),
        uptime: Math.floor(process.uptime()),
      };
    },
  }),
  publicRoute({
    method: 'GET',
    path: '/api/version',
    summary: 'The version',
    answer: z.object({ version: z.string() }),
    handle: async () => ({ version: VERSION }),
  }),
  route({
    method: 'GET',
    path: '/api/whoami',
    summary: 'Whom the credential stands for',
    roles: EVERYONE,
    answer: z.object({ person: z.string(), role: z.string(), agent: z.string().optional() }),
    handle: async ({ caller: { person, role, agent } }) => ({ person, role, agent }),
  }),
  route({
    method: 'GET',
    path: '/api/models',
    summary: 'The models that the config names, and whether each has its provider and key',
    roles: EVERYONE,
    answer: z.object({
      default: z.string().nullable(),
      models: z.array(
        z.object({ id: z.string(), aliases: z.array(z.string()), ready: z.boolean(), problem: z.string().optional() }),
      ),
    }),
    async handle(_, { config, agents, models }) {
      const { aliases, fallbacks } = config.current.models;
      const shared = agents.all.filter(({ owner }) => !owner);
      const named = [
        ...[models.fallback?.model, ...fallbacks, ...Object.keys(aliases)].flatMap((name) =>
          name ? [{ name, model: models.names.resolve(name) }] : [],
        ),
        ...shared.flatMap((agent) =>
          agent.model ? [{ name: agent.model, model: models.names.resolveOwn(agent, agent.model) }] : [],
        ),
      ].map(({ name, model }) =>
        'problem' in model ? { name, id: name, problem: model.problem } : { name, id: model.name, problem: undefined },
      );
      const listed = [...new Map(named.map((one) => [one.id, one])).values()].map(({ id, problem }) => ({
        id,
        aliases: [
          ...new Set(named.filter((one) => one.id === id && Object.hasOwn(aliases, one.name)).map(({ name }) => name)),
        ],
        ready: !problem,
        problem,
      }));
      return { default: models.fallback ? (named[0]?.id ?? null) : null, models: listed };
    },
  }),
];
