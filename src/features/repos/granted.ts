import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Repo } from '../../config/repos.ts';
import { type CheckoutFacts, grantedRepos } from '../../core/checkouts/checkouts.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, sameName } from '../../lib/text.ts';
import { gitHubRepoOf } from '../github/repo.ts';

/** People also say "acme/api", or paste the address. */
export function findRepo(config: Config, agent: AgentConfig, wanted: string): Repo {
  const granted = grantedRepos(config, agent);
  const bare = (text: string) => text.replace(/(?:\.git)?\/?$/, '');
  const aliasesOf = (repo: Repo) => {
    const github = gitHubRepoOf(repo);
    return [repo.name, bare(repo.url), ...(github ? [`${github.owner}/${github.name}`] : [])];
  };
  const repo =
    granted.find(({ name }) => name === wanted) ??
    granted.find((one) => aliasesOf(one).some((alias) => sameName(alias, bare(wanted))));
  if (repo) return repo;
  const yours = granted.map(({ name }) => name).join(', ') || 'none';
  throw new UserError(
    `There is no repo "${clip(wanted, 100)}" for this agent. It has: ${yours}. An admin can add one under repos, and to the agent's repos.`,
  );
}

/** The open checkout of that repo, or else the one that the thread works in. */
export function findCheckout<Checkout extends CheckoutFacts>(
  config: Config,
  agent: AgentConfig,
  open: Checkout[],
  wanted: string | undefined,
) {
  const name = wanted === undefined ? open[0]?.repo : findRepo(config, agent, wanted).name;
  const checkout = open.find(({ repo }) => repo === name);
  if (!checkout)
    throw new UserError(`This thread has no checkout${name ? ` of ${name}` : ''}. Call repo_checkout first.`);
  const repo = findRepo(config, agent, checkout.repo);
  refuseMoved(repo, checkout);
  return { repo, checkout };
}

/** The clone borrows from the mirror of its old address, and the new one may be another repository altogether. */
export function refuseMoved(repo: Repo, { url }: CheckoutFacts): void {
  if (url !== repo.url)
    throw new UserError(
      `This thread checked ${repo.name} out from ${url}, and its url is now ${repo.url}. Start a new thread, or have an admin set it back to publish this work.`,
    );
}
