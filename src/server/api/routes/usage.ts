import { z } from 'zod';
import { usageSchema, type WireUsage } from '../../../contracts/wire/console.ts';
import { loadAgentIds } from '../../../core/agents/identities.ts';
import { reportBudgets } from '../../../core/spending/budget-report.ts';
import { type Sums, sumUsage, usageBy } from '../../../core/spending/report.ts';
import { NANO, today } from '../../../core/spending/usage.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { isoDay } from '../../../lib/iso-time.ts';
import type { Engine } from '../../engine.ts';
import { ADMINS, route } from '../../http/route.ts';
import { visibleAgents } from '../agent-views.ts';
import { loadDecisionFigures } from '../decision-figures.ts';

const MAX_SHARES = 10;

const sumsView = (name: string, { requests, input, output, nano_usd, unpriced }: Sums) => ({
  ...{ name, requests, input, output, unpriced },
  usd: requests > 0 && unpriced === requests ? null : nano_usd / NANO,
});

const lastDays = (until: string, count: number): string[] =>
  Array.from({ length: count }, (_, n) => isoDay(Date.parse(until) - (count - 1 - n) * DAY_MS));

const daysOfMonth = (until: string): string[] => lastDays(until, Number(until.slice(8)));

function daysIn(month: string, now: string): string[] {
  if (month === 'this') return daysOfMonth(now);
  return daysOfMonth(new Date(Date.parse(`${now.slice(0, 7)}-01`) - DAY_MS).toISOString().slice(0, 10));
}

async function budgetViews(
  engine: Engine,
  now: string,
  shown: (agent: string) => string,
): Promise<WireUsage['budgets']> {
  const idOf = await loadAgentIds(engine.store.db);
  const nameOf = (id: string) => shown(engine.agents.all.find((agent) => idOf(agent) === id)?.name ?? id);
  return (await reportBudgets(engine.store.db, engine)).map(({ budget: { id, period, per, usd, tokens }, shares }) => ({
    ...{ id, period, per },
    unit: usd === undefined ? 'tokens' : 'usd',
    limit: usd ?? tokens ?? 0,
    shares: shares.slice(0, MAX_SHARES).map(({ whose, spent, limit }) => ({
      whose: whose === undefined ? null : per === 'agent' ? nameOf(whose) : whose,
      ...{ spent, limit },
      left: Math.max(0, limit - spent),
    })),
    moreShares: Math.max(0, shares.length - MAX_SHARES),
    days: daysOfMonth(now).map((day) => ({ name: day, spent: shares[0]?.byDay.get(day) ?? 0 })),
  }));
}

export const USAGE_ROUTES = [
  route({
    method: 'GET',
    path: '/api/usage',
    summary: 'Cost, budgets, cards and time to decision, for each of the last days or of a calendar month',
    roles: ADMINS,
    query: z.object({
      days: z.coerce.number().int().min(1).max(366).default(30),
      month: z.enum(['this', 'last']).optional(),
      by: z.enum(['agent', 'person', 'channel', 'model']).default('agent'),
    }),
    answer: usageSchema,
    async handle({ caller, query }, engine) {
      const { config, store, agents } = engine;
      const now = today(store.db, config.current);
      const days = query.month ? daysIn(query.month, now) : lastDays(now, query.days);
      const period = { since: days[0] ?? now, until: days.at(-1) ?? now };
      const byDay = await usageBy(store.db, 'day', period);

      const visible = await visibleAgents(store.db, engine, caller);
      const hidden = agents.all.filter((agent) => agent.owner && !visible.includes(agent)).map(({ name }) => name);
      const shown = (agent: string) => (hidden.includes(agent) ? 'A personal agent' : agent);
      const breakdown = (await usageBy(store.db, query.by, period)).map((row) =>
        sumsView(query.by === 'agent' ? shown(row.name) : row.name, row),
      );
      return {
        timeZone: config.current.timeZone,
        total: sumsView('Total', sumUsage(byDay)),
        days: days.map((day) => sumsView(day, sumUsage(byDay.filter(({ name }) => name === day)))),
        by: query.by,
        breakdown,
        budgets: await budgetViews(engine, now, shown),
        approvals: await loadDecisionFigures(store.db, days, config.current.timeZone),
      };
    },
  }),
];
