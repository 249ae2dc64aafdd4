import { z } from 'zod';
import { summariseHealth } from '../../../core/accounts/account.ts';
import { readBuild, VERSION } from '../../../lib/package.ts';
import { EVERYONE, publicRoute, type Route, route } from '../../http/route.ts';

// Read at the start, since a newer build may be installed while this one runs.
const BUILD = { version: VERSION, ...readBuild() };

export const serviceRoutes = (openSockets: () => number): Route[] => [
  publicRoute({
    method: 'GET',
    path: '/health',
    summary: 'How the server and each chat account are. With ?ready, 503 unless it can take work',
    query: z.object({ ready: z.string().optional() }),
    async handle({ query, c }, { accounts, health }) {
      if (query.ready !== undefined) {
        const status = await health.readiness();
        return c.json({ status }, status === 'ready' ? 200 : 503);
      }
      return {
        ...summariseHealth(accounts),
        connections: openSockets(),
        eventsStored: await health.eventsStored(),
        uptime: Math.floor(process.uptime()),
      };
    },
  }),
  publicRoute({
    method: 'GET',
    path: '/api/version',
    // Anyone may ask, so it says nothing of the machine, the runtime or the config.
    summary: 'The version, and the commit that it was built from',
    answer: z.object({ version: z.string(), commit: z.string().nullable(), modified: z.boolean() }),
    handle: async () => BUILD,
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
