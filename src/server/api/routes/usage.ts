import { z } from 'zod';
import { usageSchema } from '../../../contracts/wire/console.ts';
import { type Sums, sumUsage, usageBy } from '../../../core/spending/report.ts';
import { NANO, today } from '../../../core/spending/usage.ts';
import { wallClock } from '../../../lib/zones.ts';
import { ADMINS, route } from '../../http/route.ts';
import { visibleAgents } from '../agent-views.ts';

const DAY_MS = 86_400_000;

const sumsView = (name: string, { requests, input, output, nano_usd, unpriced }: Sums) => ({
  ...{ name, requests, input, output, unpriced },
  usd: requests > 0 && unpriced === requests ? null : nano_usd / NANO,
});

function waitsView(name: string, waits: { ms: number }[]) {
  const sorted = waits.map(({ ms }) => ms).sort((a, b) => a - b);
  const [low, high] = [sorted[Math.ceil(sorted.length / 2) - 1], sorted[Math.floor(sorted.length / 2)]];
  return { name, answered: waits.length, medianMs: low === undefined || high === undefined ? null : (low + high) / 2 };
}

export const USAGE_ROUTES = [
  route({
    method: 'GET',
    path: '/api/usage',
    summary: 'Cost and time to approval, for each of the last days',
    roles: ADMINS,
    query: z.object({
      days: z.coerce.number().int().min(1).max(366).default(30),
      by: z.enum(['agent', 'person', 'channel', 'model']).default('agent'),
    }),
    answer: usageSchema,
    async handle({ caller, query }, engine) {
      const { config, store, agents } = engine;
      const until = today(store.db, config.current);
      const first = Date.parse(until) - (query.days - 1) * DAY_MS;
      const days = Array.from({ length: query.days }, (_, n) =>
        new Date(first + n * DAY_MS).toISOString().slice(0, 10),
      );
      const period = { since: days[0] ?? until, until };
      const byDay = await usageBy(store.db, 'day', period);

      const visible = await visibleAgents(store.db, engine, caller);
      const hidden = agents.all.filter((agent) => agent.owner && !visible.includes(agent)).map(({ name }) => name);
      const breakdown = (await usageBy(store.db, query.by, period)).map((row) =>
        sumsView(query.by === 'agent' && hidden.includes(row.name) ? 'A personal agent' : row.name, row),
      );

      // The period's first day begins up to a day before it does in UTC.
      const rows = await store.db
        .selectFrom('approvals')
        .select(['status', 'created_at', 'settled_at'])
        .where('status', 'in', ['approved', 'denied', 'expired'])
        .where('settled_at', '>=', first - DAY_MS)
        .execute();
      const settled = rows
        .map(({ status, created_at, settled_at }) => ({
          status,
          ms: Number(settled_at) - created_at,
          day: wallClock(Number(settled_at), config.current.timeZone).slice(0, 10),
        }))
        .filter(({ day }) => day >= period.since);
      const answered = settled.filter(({ status }) => status !== 'expired');
      return {
        timeZone: config.current.timeZone,
        total: sumsView('Total', sumUsage(byDay)),
        days: days.map((day) => sumsView(day, sumUsage(byDay.filter(({ name }) => name === day)))),
        breakdown,
        approvals: {
          ...waitsView('Total', answered),
          expired: settled.length - answered.length,
          days: days.map((day) =>
            waitsView(
              day,
              answered.filter((one) => one.day === day),
            ),
          ),
        },
      };
    },
  }),
];
