import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Repo } from '../../config/repos.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export type Checkout = Row<'checkouts'>;

/** All that the gate goes by. */
export type CheckoutFacts = Pick<Checkout, 'session' | 'repo' | 'url' | 'default_branch'>;

type Key = Pick<Checkout, 'session' | 'repo'>;

export const grantedRepos = ({ repos }: Config, agent: AgentConfig): Repo[] =>
  Object.entries(repos).flatMap(([name, repo]) => (agent.repos.includes(name) ? { ...repo, name } : []));

export const checkoutsOf = (db: Db, session: string): Promise<Checkout[]> =>
  db.selectFrom('checkouts').selectAll().where('session', '=', session).orderBy('repo').execute();

/** The thread's open checkouts that this agent may use. Its tools work in the first, which was chosen last. */
export async function openCheckouts(db: Db, config: Config, agent: AgentConfig, session: string): Promise<Checkout[]> {
  const granted = grantedRepos(config, agent);
  if (granted.length === 0) return [];
  return (await checkoutsOf(db, session))
    .filter(({ repo, choice }) => choice !== null && granted.some(({ name }) => name === repo))
    .sort((a, b) => Number(b.choice) - Number(a.choice));
}

/** Stores it as the checkout that its thread works in. */
export async function chooseCheckout(db: Db, checkout: Omit<Checkout, 'choice' | 'used_at'>): Promise<void> {
  const choices = (await checkoutsOf(db, checkout.session)).map(({ choice }) => choice ?? 0);
  const row = { ...checkout, choice: Math.max(0, ...choices) + 1, used_at: db.now() };
  await db
    .insertInto('checkouts')
    .values(row)
    .onConflict((conflict) => conflict.columns(['session', 'repo']).doUpdateSet(row))
    .execute();
}

export async function updateCheckout(db: Db, { session, repo }: Key, change: Partial<Checkout>): Promise<void> {
  await db.updateTable('checkouts').set(change).where('session', '=', session).where('repo', '=', repo).execute();
}

export async function markCheckoutsUsed(db: Db, session: string): Promise<void> {
  const open = db.updateTable('checkouts').where('session', '=', session).where('choice', 'is not', null);
  await open.set({ used_at: db.now() }).execute();
}
