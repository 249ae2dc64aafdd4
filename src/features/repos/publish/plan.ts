/** Decides once what a call would publish. Its card shows that, and the push is that, whatever happens in between. */
import { mkdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Repo } from '../../../config/repos.ts';
import { type Checkout, openCheckouts } from '../../../core/checkouts/checkouts.ts';
import { type CheckoutFolders, checkoutFolders } from '../../../core/checkouts/folders.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { replaceFile } from '../../../lib/files.ts';
import { sha256 } from '../../../lib/ids.ts';
import { ifMissing } from '../../../lib/paths.ts';
import { refuseFiltered, refuseUnfinished } from '../../tools/git/checks.ts';
import { requesterIdentity } from '../../tools/git/identity.ts';
import { SHALLOW_SUBMODULES } from '../../tools/git/repository.ts';
import { keyOf, type RepoCall } from '../dependencies.ts';
import { Exporter, openExports } from '../export.ts';
import { findCheckout } from '../granted.ts';
import { threadLocks } from '../locks.ts';
import { Remote } from '../remote.ts';
import type { ServerGit } from '../server-git.ts';
import type { PublishArgs } from './input.ts';

export interface Plan {
  commit: string;
  /** The remote has this commit already, and the diff starts there. Absent where it has none of the history. */
  from?: string;
  /** Where the remote's branch stood. */
  tip?: string;
  /** The commit does not descend from `tip`. */
  isForced: boolean;
  /** The branch that a pull request goes into. Absent where there is to be none. */
  base?: string;
  /** The pull request that is open for the branch. */
  pullRequest?: number;
}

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
  const {
    config,
    store,
    masker,
    run,
    requestContext: { agent },
  } = deps;
  const open = await openCheckouts(store.db, config.current, agent, run.root);
  const { repo, checkout } = findCheckout(config.current, agent, open, args.repo);
  const folders = checkoutFolders(config.current, checkout);
  const remote = await Remote.open(repo, context, config.current, masker);
  return { args, repo, checkout, folders, remote, exports: await openExports(folders, context), context, deps };
}

/** An approver's edit of the branch makes another plan, for the same commit. */
const planFile = ({ args, folders, repo, deps }: Job): string =>
  join(
    folders.exports,
    'plans',
    `${keyOf(deps)}-${sha256(`${repo.url} ${args.branch} ${args.force}`).slice(0, 16)}.json`,
  );

export async function loadPlan(job: Job): Promise<Plan | undefined> {
  const text = await readFile(planFile(job), 'utf8').catch(ifMissing);
  return text === undefined ? undefined : (JSON.parse(text) as Plan);
}

export function planOf(job: Job): Promise<Plan> {
  return threadLocks.run(dirname(job.folders.path), async () => {
    const stored = await loadPlan(job);
    if (stored) return stored;
    const plan = await makePlan(job);
    await mkdir(dirname(planFile(job)), { recursive: true });
    replaceFile(planFile(job), JSON.stringify(plan));
    return plan;
  });
}

async function makePlan(job: Job): Promise<Plan> {
  const {
    args: { branch, force },
    repo,
    checkout,
    remote,
    exports,
    deps,
  } = job;
  if ((await exports.ask(['check-ref-format', `refs/heads/${branch}`])) === undefined)
    throw new UserError(`Git does not allow the branch name ${branch}. Use one such as fix/login.`);
  await remote.fetch();
  const branches = await remote.mirror.refs('refs/heads/');
  const defaultBranch = await remote.defaultBranch();
  refuseNewDefault(job, defaultBranch);
  const pin = `refs/calls/${keyOf(deps)}/commit`;
  const commit = (await exports.findCommit(pin)) ?? (await commitAndExport(job));
  await exports.run(['update-ref', pin, commit]);

  const tip = branches.get(branch);
  const isForced = tip !== undefined && !(await exports.isAncestor(tip, commit));
  if (isForced && !force)
    throw new UserError(
      `${repo.name} has a branch ${branch} with commits that this checkout lacks. If it is this thread's branch, run "git pull origin ${branch}" first. If not, choose another name.`,
    );
  const pulls = await remote.pulls();
  const open = branch === defaultBranch ? undefined : await pulls?.findOpen(branch);
  const base = [open?.base.ref, checkout.base, defaultBranch].find(
    (name) => name && name !== branch && branches.has(name),
  );
  const fork = base && (await exports.ask(['merge-base', branches.get(base) ?? '', commit]));
  const isAhead = tip !== undefined && tip !== commit && !isForced;
  const wantsPull = pulls !== undefined && branch !== defaultBranch && base !== undefined;
  if ((fork === commit && !isAhead && !isForced) || (tip === commit && !wantsPull))
    throw new UserError(
      `There is nothing to publish: ${tip === commit ? branch : base} on the remote has all that this checkout has.`,
    );
  const from = isAhead ? tip : (fork ?? (tip && (await exports.ask(['merge-base', tip, commit]))));
  return { commit, from, tip, isForced, base: wantsPull ? base : undefined, pullRequest: open?.number };
}

/** The gate went by the default branch as it was at the checkout. */
export function refuseNewDefault({ args, repo, checkout }: Job, defaultBranch: string | undefined): void {
  if (args.branch === defaultBranch && defaultBranch !== checkout.default_branch)
    throw new UserError(`${defaultBranch} has become the default branch of ${repo.name}. Publish to another branch.`);
}

function commitAndExport({ args: { branch, title, body }, remote, folders, context, deps }: Job): Promise<string> {
  // Without a pull request, the commit is the only place for the text.
  const message = body?.trim() && !(remote.github && remote.credential) ? `${title}\n\n${body.trim()}` : title;
  return Exporter.open(folders, context, async (exporter) => {
    const { repo } = exporter;
    refuseUnfinished(repo);
    const snapshot = await exporter.snapshot();
    const { head, tree, isClean } = snapshot;
    const named = await repo.findCommit(`refs/heads/${branch}`);
    if (named && head && (await repo.attempt(['merge-base', '--is-ancestor', named, head])).failure)
      throw new UserError(
        `What is published is the current commit, and the checkout's own branch ${branch} has others. Switch to it first.`,
      );
    if (isClean && !head) throw new UserError('There is nothing to publish: the checkout is empty.');
    if (!isClean && head)
      await refuseFiltered(repo, await repo.names(['diff-tree', '-r', '--name-only', SHALLOW_SUBMODULES, head, tree]));
    const commit = isClean && head ? head : await exporter.commit(snapshot, message, requesterIdentity(deps.run));
    await exporter.takeOut([commit]);
    // The checkout goes on from the published branch, which keeps the one that it started from like the remote's.
    await repo.git(['update-ref', '-m', `publish: ${title}`, `refs/heads/${branch}`, commit, named ?? '']);
    await repo.git(['symbolic-ref', 'HEAD', `refs/heads/${branch}`]);
    if (commit === head) return commit;
    await repo.git(['read-tree', commit]);
    await repo.attempt(['update-index', '-q', '--ignore-submodules', '--refresh']);
    return commit;
  });
}
