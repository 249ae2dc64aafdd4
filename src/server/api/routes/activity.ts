import { z } from 'zod';
import { activitySchema, timelineSchema } from '../../../contracts/wire/console.ts';
import { parseRun } from '../../../core/runs/types.ts';
import { PEOPLE, route } from '../../http/route.ts';
import { visibleRun } from '../run-views.ts';
import { loadTimeline, runLine } from '../timeline.ts';

const PAGE = 30;

export const ACTIVITY_ROUTES = [
  route({
    method: 'GET',
    path: '/api/activity',
    summary: "A line for each of the caller's runs or flows, or for an admin everyone's, the newest first",
    roles: PEOPLE,
    query: z.object({ of: z.enum(['runs', 'flows']).default('runs'), before: z.string().optional() }),
    answer: activitySchema,
    async handle({ caller, query }, engine) {
      const all = engine.store.db.selectFrom('runs').selectAll();
      let runs =
        query.of === 'flows'
          ? all.where('kind', '=', 'flow')
          : all.where('kind', '!=', 'flow').where('parent_run', 'is', null).where('parent_call', 'is', null);
      if (caller.role !== 'admin') runs = runs.where('requester', '=', caller.person);
      if (query.before) runs = runs.where('id', '<', (await visibleRun(engine, caller, query.before)).id);
      const rows = await runs
        .orderBy('id', 'desc')
        .limit(PAGE + 1)
        .execute();
      return {
        runs: await Promise.all(rows.slice(0, PAGE).map((row) => runLine(engine, caller, parseRun(row)))),
        hasMore: rows.length > PAGE,
      };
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
