import type { Repo } from '../../../config/repos.ts';
import { type Checkout, openCheckouts } from '../../../core/checkouts/checkouts.ts';
import { type CheckoutFolders, checkoutFolders } from '../../../core/checkouts/folders.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { code } from '../../../lib/text.ts';
import { requesterIdentity } from '../../tools/git/identity.ts';
import type { RepoCall } from '../dependencies.ts';
import { openExports } from '../export.ts';
import { findCheckout } from '../granted.ts';
import { Remote } from '../remote.ts';
import type { ServerGit } from '../server-git.ts';
import type { PublishArgs } from './input.ts';

/** All that one call of `repo_publish` works with. */
export interface Job {
  args: PublishArgs;
  repo: Repo;
  checkout: Checkout;
  folders: CheckoutFolders;
  remote: Remote;
  exports: ServerGit;
  context: ToolContext;
  deps: RepoCall;
}

export async function openJob(args: PublishArgs, context: ToolContext, deps: RepoCall): Promise<Job> {
  const [config, { agent }] = [deps.config.current, deps.requestContext];
  const open = await openCheckouts(deps.store.db, config, agent, deps.run.root);
  const { repo, checkout } = findCheckout(config, agent, open, args.repo);
  const folders = checkoutFolders(config, checkout);
  const remote = await Remote.open(repo, context, config, deps.masker);
  return { args, repo, checkout, folders, remote, exports: await openExports(folders, context), context, deps };
}

/** The last line of a pull request's text. */
export const creditOf = ({ deps }: Job): string =>
  `Requested by ${code(requesterIdentity(deps.run).name)} through Countersign.`;
