import { idsOf } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { BudgetConfig } from '../../config/spending.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Current } from '../../lib/current.ts';
import { plural } from '../../lib/text.ts';
import { formatUsd } from '../../lib/usd.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { type Agents, isNamedIn } from '../agents/agents.ts';
import { loadAgentIds } from '../agents/identities.ts';
import type { ModelChain } from '../models/ask.ts';
import { hasPrice, type ModelKind } from './prices.ts';
import { channelOf, NANO, today } from './usage.ts';

/** How far one budget is used, for one agent, person or channel in the current period. */
export interface BudgetStatus {
  /** Such as `team 2026-12 slack:U012AB3CD`. A raise is stored under it. */
  key: string;
  budget: BudgetConfig;
  /** In the budget's unit. */
  spent: number;
  limit: number;
}

/** One without an id goes by its place in the list. */
export const withIds = (budgets: BudgetConfig[]) =>
  budgets.map((budget, index) => ({ ...budget, id: budget.id ?? `#${index + 1}` }));

/** A day or a month, which sorts before each of its days. */
export const currentPeriod = (db: Db, config: Config, { period }: BudgetConfig): string =>
  today(db, config).slice(0, period === 'day' ? 10 : 7);

export const budgetKey = ({ id }: BudgetConfig, period: string, whose: string | undefined): string =>
  [id, period, whose].filter(Boolean).join(' ');

function budgetsFor({ budgets }: Config, { agent, person, channel, roster }: RequestContext) {
  return withIds(budgets).filter(
    ({ agents, people, channels }) =>
      (!agents || isNamedIn(agents, agent)) &&
      (!people || roster.includes(people, person)) &&
      (!channels || idsOf(channel).some((id) => channels.includes(id))),
  );
}

export interface BudgetDependencies {
  config: Current<Config>;
  agents: Agents;
}

export async function loadBudgetStatuses(
  db: Db,
  { config, agents }: BudgetDependencies,
  requestContext: RequestContext,
): Promise<BudgetStatus[]> {
  const { agent, person, roster } = requestContext;
  const budgetStatuses: BudgetStatus[] = [];
  const budgets = budgetsFor(config.current, requestContext);
  if (budgets.length === 0) return budgetStatuses;
  const idOf = await loadAgentIds(db);
  for (const budget of budgets) {
    const period = currentPeriod(db, config.current, budget);
    const whose = {
      all: undefined,
      agent: idOf(agent),
      person: roster.identity(person),
      channel: channelOf(requestContext),
    }[budget.per];
    let rows = db.selectFrom('usage').where('day', '>=', period);
    if (budget.per !== 'all') rows = rows.where(budget.per, '=', whose ?? '');
    if (budget.agents) {
      const ids = agents.all.filter((one) => isNamedIn(budget.agents ?? [], one)).map(idOf);
      rows = rows.where('agent', 'in', ids);
    }
    if (budget.people && budget.per !== 'person')
      rows = rows.where('person', 'in', [person, ...roster.members(budget.people)]);
    if (budget.channels && budget.per !== 'channel') {
      const ids = config.current.accounts.flatMap(
        (account) => budget.channels?.map((id) => `${account.id}:${id}`) ?? [],
      );
      rows = rows.where('channel', 'in', [channelOf(requestContext), ...ids]);
    }
    const sums = await rows
      .select(({ fn }) => [fn.sum('nano_usd').as('cost'), fn.sum('input').as('input'), fn.sum('output').as('output')])
      .executeTakeFirstOrThrow();
    const key = budgetKey(budget, period, whose);
    const raise = await db.selectFrom('budget_raises').select('amount').where('key', '=', key).executeTakeFirst();
    budgetStatuses.push({
      key,
      budget,
      spent: budget.usd === undefined ? Number(sums.input) + Number(sums.output) : Number(sums.cost) / NANO,
      limit: Math.max(budget.usd ?? budget.tokens ?? 0, raise ? fromJson(raise.amount) : 0),
    });
  }
  return budgetStatuses;
}

export const isUsedUp = ({ spent, limit }: BudgetStatus): boolean => spent >= limit;

export const formatAmount = ({ usd }: BudgetConfig, amount: number): string =>
  usd === undefined ? plural(amount, 'token') : formatUsd(amount);

export const describeBudget = ({ budget, spent, limit }: BudgetStatus): string =>
  `${budget.period === 'day' ? 'daily' : 'monthly'} budget ${budget.id}${budget.per === 'all' ? '' : ` for this ${budget.per}`}: ${formatAmount(budget, spent)} of ${formatAmount(budget, limit)} used`;

/** Under a budget in dollars, a model without a price would be a way round it. */
export function priceProblem(
  config: Config,
  requestContext: RequestContext,
  model: string,
  kind: ModelKind,
): string | undefined {
  const budget = budgetsFor(config, requestContext).find(({ usd }) => usd !== undefined);
  if (!budget || hasPrice(config, model, kind)) return undefined;
  return `${model} has no price, so budget ${budget.id} can't be kept. An admin can add it to models.prices.`;
}

export function payableModels(
  config: Config,
  requestContext: RequestContext,
  [first, ...fallbacks]: ModelChain,
): ModelChain | { problem: string } {
  const problem = priceProblem(config, requestContext, first.name, 'chat');
  return problem
    ? { problem }
    : [first, ...fallbacks.filter(({ name }) => !priceProblem(config, requestContext, name, 'chat'))];
}
