import { z } from 'zod';
import { runSchema } from '../../../contracts/wire/api.ts';
import { stopFromElsewhere } from '../../../core/delivery/stop-notice.ts';
import { isOver, loadRun, parseRun } from '../../../core/runs/types.ts';
import { findSession } from '../../../core/sessions/sessions.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { UserError } from '../../../lib/errors.ts';
import { randomId } from '../../../lib/ids.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { keySchema, loadCallerContext, locateCaller, scopeOf, startRun, waitSchema } from '../callers.ts';
import { followRun, runView, visibleRun } from '../run-views.ts';
import { streamed } from '../streams.ts';

export const RUN_ROUTES = [
  route({
    method: 'POST',
    path: '/api/runs',
    summary: 'Send a message to an agent. Without a sessionKey it starts a new session',
    roles: EVERYONE,
    status: 202,
    body: z.strictObject({
      input: z.string().trim().min(1).max(100_000),
      agentId: z.string().optional(),
      sessionKey: keySchema.optional(),
      model: z.string().max(300).optional(),
      timeoutMs: z
        .int()
        .min(1)
        .max(30 * DAY_MS)
        .optional(),
    }),
    answer: runSchema,
    async handle({ caller, body: { input, agentId, sessionKey: key = randomId(), model, timeoutMs } }, engine) {
      const resolved = model === undefined ? undefined : engine.models.names.resolve(model);
      if (resolved && 'problem' in resolved) throw new UserError(resolved.problem);
      const run = await engine.store.transactionFor(scopeOf(engine, caller, key), async (tx) => {
        const session = await findSession(tx.db, locateCaller(engine, caller, key).session);
        const { agent } = await loadCallerContext(tx.db, engine, caller, agentId ?? session?.agent);
        return startRun(tx, engine, caller, {
          kind: 'chat',
          agent: agent.name,
          input,
          key,
          model,
          deadline: timeoutMs && tx.db.now() + timeoutMs,
        });
      });
      return runView(engine, run);
    },
  }),
  route({
    method: 'GET',
    path: '/api/runs',
    summary: "The caller's runs, or for an admin everyone's, the newest first",
    roles: EVERYONE,
    query: z.object({ limit: z.coerce.number().int().min(1).max(200).default(50), before: z.string().optional() }),
    answer: z.object({ runs: z.array(runSchema) }),
    async handle({ caller, query }, engine) {
      let runs = engine.store.db.selectFrom('runs').selectAll().where('depth', '=', 0);
      if (caller.role !== 'admin') runs = runs.where('requester', '=', caller.person);
      if (query.before) runs = runs.where('id', '<', (await visibleRun(engine, caller, query.before)).id);
      const rows = await runs.orderBy('id', 'desc').limit(query.limit).execute();
      return { runs: await Promise.all(rows.map((row) => runView(engine, parseRun(row)))) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/runs/:id',
    summary: 'One run. With wait, it answers as soon as the run has ended',
    roles: EVERYONE,
    query: z.object({ wait: waitSchema.default(0) }),
    answer: runSchema,
    async handle({ caller, query, param, signal }, engine) {
      const { id } = await visibleRun(engine, caller, param('id'));
      const load = () => loadRun(engine.store.db, id);
      await engine.events.until(async () => isOver((await load()).status) || undefined, query.wait * 1000, signal);
      return runView(engine, await load());
    },
  }),
  route({
    method: 'GET',
    path: '/api/runs/:id/events',
    summary: "A run's events from its start, as lines of JSON, until it ends. An empty line is a keepalive",
    roles: EVERYONE,
    async handle({ caller, param, signal }, engine) {
      const run = await visibleRun(engine, caller, param('id'));
      async function* lines() {
        yield '\n';
        for await (const event of followRun(engine, caller, run, signal))
          yield `${event ? JSON.stringify(event) : ''}\n`;
      }
      return streamed('application/x-ndjson', lines());
    },
  }),
  route({
    method: 'POST',
    path: '/api/runs/:id/cancel',
    summary: 'Stop a run, and take its cards down',
    roles: EVERYONE,
    answer: runSchema,
    async handle({ caller, param }, engine) {
      const run = await visibleRun(engine, caller, param('id'));
      await engine.store.transactionFor(run.root, (tx) => stopFromElsewhere(tx, engine, run, caller.person));
      return runView(engine, await loadRun(engine.store.db, run.id));
    },
  }),
];
