/** At its limit, a budget asks an admin. The question is a call like any other, so it waits as a row and is audited. */

import { z } from 'zod';
import type { RequestContext } from '../../gate/requester.ts';
import { ADMINS_ONLY } from '../../gate/types.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Approvals } from '../approvals/approvals.ts';
import { currentApproval, votesOn } from '../approvals/types.ts';
import type { Events } from '../events/events.ts';
import { addCall, settleCall } from '../runs/calls.ts';
import type { Run } from '../runs/types.ts';
import type { ToolCallContext } from '../tools/tool.ts';
import { defineTool } from '../tools/tool.ts';
import type { BudgetDependencies } from './budgets.ts';
import { type BudgetStatus, describeBudget, formatAmount, isUsedUp, loadBudgetStatuses } from './budgets.ts';

const RAISE_KEPT_MS = 33 * DAY_MS;

/** `asked`: the run now has a call that waits for an admin. */
export async function gateOnBudget(
  db: Db,
  deps: BudgetDependencies,
  run: Run,
  requestContext: RequestContext,
): Promise<'open' | 'asked' | { refusal: string }> {
  const budgetStatus = (await loadBudgetStatuses(db, deps, requestContext)).find(isUsedUp);
  if (!budgetStatus) return 'open';
  const { key, budget, spent, limit } = budgetStatus;
  const id = `${key} ${limit}`;
  const asked = await db
    .selectFrom('calls')
    .select('result')
    .where('run', '=', run.id)
    .where('source', '=', 'countersign')
    .where('model_call_id', '=', id)
    .executeTakeFirst();
  if (asked)
    return { refusal: `The ${describeBudget(budgetStatus)}. An admin was to be asked for more. ${asked.result}` };

  const step = budget.usd || budget.tokens || (budget.usd === 0 ? 1 : 100_000);
  const proposal = Number((step * (Math.floor(spent / step + 1e-9) + 1)).toPrecision(12));
  await addCall(db, run, {
    source: 'countersign',
    model_call_id: id,
    tool: raiseBudgetTool.name,
    args: JSON.stringify({ budget: key, limit: proposal }),
  });
  return 'asked';
}

type Dependencies = ToolCallContext<
  BudgetDependencies & { store: Store; approvals: Approvals; audit: Audit; events: Events }
>;

async function findBudgetStatus(db: Db, deps: Dependencies, key: string): Promise<BudgetStatus | undefined> {
  return (await loadBudgetStatuses(db, deps, deps.requestContext)).find((budgetStatus) => budgetStatus.key === key);
}

function requireAboveSpent(limit: number, { budget, spent }: BudgetStatus): void {
  if (limit <= spent)
    throw new UserError(`The new limit is not above what is spent already, ${formatAmount(budget, spent)}.`);
}

export const raiseBudgetTool = defineTool({
  name: 'raise_budget',
  description: 'Raise a budget for the rest of its period.',
  effect: 'write',
  dangerous: true,
  capability: 'agents',
  internal: true,
  asks: { reason: 'a budget is used up, and only an admin can raise it', terms: ADMINS_ONLY },
  input: z.strictObject({ budget: z.string(), limit: z.number().positive() }),
  async preview({ budget: key, limit }, _, deps: Dependencies) {
    const budgetStatus = await findBudgetStatus(deps.store.db, deps, key);
    if (deps.call.edit && !budgetStatus) throw new UserError(`No budget ${key} applies here. Change only the limit.`);
    if (deps.call.edit && budgetStatus) requireAboveSpent(limit, budgetStatus);
    const details = budgetStatus && [
      { label: 'Used up', text: describeBudget(budgetStatus) },
      {
        label: `New limit, for this ${budgetStatus.budget.period} only`,
        text: formatAmount(budgetStatus.budget, limit),
      },
    ];
    return { details: details ?? [{ label: 'Budget', text: `${key}, whose period is over` }] };
  },
  async commit({ budget: key, limit }, tx, deps: Dependencies) {
    const budgetStatus = await findBudgetStatus(tx.db, deps, key);
    if (!budgetStatus) return 'That period is over, so there is nothing to raise.';
    requireAboveSpent(limit, budgetStatus);
    const raise = { amount: toJson(Math.max(limit, budgetStatus.limit)), expires_at: tx.db.now() + RAISE_KEPT_MS };
    await tx.db
      .insertInto('budget_raises')
      .values({ key, ...raise })
      .onConflict((conflict) => conflict.column('key').doUpdateSet(raise))
      .execute();

    // Every other run that stopped at this limit goes on too.
    const approval = await currentApproval(tx.db, deps.call.id);
    const admins = approval ? (await votesOn(tx.db, approval.id)).map(({ person }) => person) : [];
    const result = `Raised to ${formatAmount(budgetStatus.budget, limit)}${admins.length > 0 ? ` by ${admins.join(' and ')}` : ''}.`;
    const others = await tx.db
      .selectFrom('calls')
      .selectAll()
      .where('status', '=', 'waiting')
      .where('source', '=', 'countersign')
      .where('model_call_id', '=', deps.call.model_call_id)
      .execute();
    for (const other of others) {
      await settleCall(tx, deps, other, { status: 'succeeded', result, actor: SYSTEM });
      await deps.approvals.withdraw(tx, other.id, SYSTEM);
    }
    return result;
  },
});

export async function deleteExpiredRaises(db: Db): Promise<void> {
  await db.deleteFrom('budget_raises').where('expires_at', '<', db.now()).execute();
}
