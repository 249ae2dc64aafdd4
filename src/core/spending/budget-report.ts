/** Every budget at once, for whoever oversees them. */
import type { BudgetConfig } from '../../config/spending.ts';
import { splitPerson } from '../../contracts/people.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { isNamedIn } from '../agents/agents.ts';
import { loadAgentIds } from '../agents/identities.ts';
import { loadRoster } from '../people/load-roster.ts';
import { type BudgetDependencies, budgetKey, currentPeriod, withIds } from './budgets.ts';
import { NANO, today } from './usage.ts';

interface BudgetShare {
  /** An agent's id, a person or a channel. Undefined where the budget is for all together. */
  whose?: string;
  spent: number;
  limit: number;
  /** On each day of this month. */
  byDay: Map<string, number>;
}

export interface BudgetReport {
  budget: BudgetConfig & { id: string };
  /** Those who have spent of it this month, the nearest to their limit first. */
  shares: BudgetShare[];
}

export async function reportBudgets(db: Db, { config, agents }: BudgetDependencies): Promise<BudgetReport[]> {
  const budgets = withIds(config.current.budgets);
  if (budgets.length === 0) return [];
  const month = today(db, config.current).slice(0, 7);
  const rows = await db.selectFrom('usage').selectAll().where('day', '>=', month).execute();
  const raises = await db.selectFrom('budget_raises').selectAll().execute();
  const [idOf, roster] = [await loadAgentIds(db), await loadRoster(db, config.current)];
  const moves = await db.selectFrom('channel_moves').select(['former', 'current']).execute();

  return budgets.map((budget) => {
    const { per, people, channels, usd, tokens } = budget;
    const period = currentPeriod(db, config.current, budget);
    const ids = budget.agents && agents.all.filter((one) => isNamedIn(budget.agents ?? [], one)).map(idOf);
    // Usage is filed under a channel's first id, and the config may have its present one.
    const firstIds = channels?.flatMap((id) => [
      id,
      ...moves.flatMap(({ former, current }) => (current === id ? former : [])),
    ]);
    const shares = new Map<string | undefined, BudgetShare>();
    function shareOf(whose: string | undefined): BudgetShare {
      const raise = raises.find(({ key }) => key === budgetKey(budget, period, whose));
      const limit = Math.max(usd ?? tokens ?? 0, raise ? fromJson(raise.amount) : 0);
      const share = shares.get(whose) ?? { whose, spent: 0, limit, byDay: new Map() };
      shares.set(whose, share);
      return share;
    }
    if (per === 'all') shareOf(undefined);
    for (const row of rows) {
      if (ids?.includes(row.agent) === false || firstIds?.includes(splitPerson(row.channel).id) === false) continue;
      if (people && !roster.includes(people, row.person)) continue;
      const share = shareOf(per === 'all' ? undefined : row[per]);
      const amount = usd === undefined ? row.input + row.output : row.nano_usd / NANO;
      share.byDay.set(row.day, (share.byDay.get(row.day) ?? 0) + amount);
      if (row.day >= period) share.spent += amount;
    }
    return { budget, shares: [...shares.values()].sort((a, b) => a.limit - a.spent - (b.limit - b.spent)) };
  });
}
