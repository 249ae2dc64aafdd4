import { z } from 'zod';
import { activitySchema, timelineSchema } from '../../../contracts/wire/console.ts';
import { learnLatestNames } from '../../../core/people/name-lookups.ts';
import { PEOPLE, route } from '../../http/route.ts';
import { findLines } from '../run-lines.ts';
import { visibleRun } from '../run-views.ts';
import { loadTimeline } from '../timeline.ts';

const PAGE = 30;

export const ACTIVITY_ROUTES = [
  route({
    method: 'GET',
    path: '/api/activity',
    summary: "A line for each of the caller's runs or flows, or for an admin everyone's, the newest first",
    roles: PEOPLE,
    query: z.object({
      of: z.enum(['runs', 'flows']).default('runs'),
      before: z.string().optional(),
      text: z.string().trim().max(200).optional(),
    }),
    answer: activitySchema,
    async handle({ caller, query }, engine) {
      const before = query.before ? (await visibleRun(engine, caller, query.before)).id : undefined;
      if (caller.role === 'admin') await learnLatestNames(engine);
      const lines = await findLines(engine, caller, { ...query, before }, PAGE + 1);
      return { runs: lines.slice(0, PAGE), hasMore: lines.length > PAGE };
    },
  }),
  route({
    method: 'GET',
    path: '/api/runs/:id/timeline',
    summary: "A run's calls, approvals and votes in order, with those of its flows and delegates",
    roles: PEOPLE,
    answer: timelineSchema,
    handle: async ({ caller, param }, engine) =>
      loadTimeline(engine, caller, await visibleRun(engine, caller, param('id'))),
  }),
];
