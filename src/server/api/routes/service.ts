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
];
