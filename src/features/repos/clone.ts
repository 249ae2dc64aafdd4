import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { type Identity, SERVER_IDENTITY } from '../tools/git/identity.ts';
import { Repository } from '../tools/git/repository.ts';
import { overQuota, removeFolder, usedMb } from './disk.ts';
import type { Remote } from './remote.ts';
import { restoreWork } from './saved.ts';
import { parseRefs, REF_FORMAT, refChanges, ServerGit } from './server-git.ts';

const TRACKING = 'refs/remotes/origin/';

export const CLONE_SETTINGS = {
  'user.name': SERVER_IDENTITY.name,
  'user.email': SERVER_IDENTITY.email,
  // Git quotes this in the error that a push gets.
  'remote.origin.pushurl': 'push-with-the-repo_publish-tool',
  // A rebase would rewrite what is published.
  'pull.rebase': 'false',
  'core.editor': 'true',
  'gc.auto': '0',
  'checkout.workers': '0',
};

/** Where a checkout starts. A repository with no commits yet has only a branch. */
export interface Start {
  branch?: string;
  commit?: string;
}

export async function resolveRef(remote: Remote, ref: string): Promise<Start | undefined> {
  const { mirror } = remote;
  const [, pull] = /^(?:refs\/)?pull\/(\d+)(?:\/head)?$/.exec(ref) ?? [];
  if (pull) await remote.fetchRefs(`refs/pull/${pull}/head`);
  const branches = await mirror.refs('refs/heads/');
  const branch = [ref, ref.replace(/^(?:origin|refs\/heads)\//, '')].find((name) => branches.has(name));
  if (branch) return { branch, commit: branches.get(branch) };
  if (branches.size === 0 && ref === (await remote.defaultBranch())) return { branch: ref };
  const commit = await mirror.findCommit(pull ? `refs/pull/${pull}/head` : ref);
  return commit ? { commit } : undefined;
}

interface CloneOptions {
  start: Start;
  author: Identity;
  maxMb: number;
}

/** Where a new clone's working files come from. `files` were there already, with no .git beside them. */
export type CloneOrigin = 'remote' | 'saved' | 'files';

/** The clone gets its name only once it is whole, so until then no command can reach it. */
export async function createClone(
  folders: CheckoutFolders,
  context: ToolContext,
  options: CloneOptions,
): Promise<CloneOrigin> {
  const { start, author, maxMb } = options;
  const thread = dirname(folders.path);
  const clone = new ServerGit(join(thread, `.new-${folders.repo}`), context);
  const settings = { ...CLONE_SETTINGS, 'author.name': author.name };
  await removeFolder(clone.folder, context);
  await mkdir(dirname(thread), { recursive: true, mode: 0o700 });
  await mkdir(clone.folder, { recursive: true });
  try {
    const config = Object.entries(settings).map(([key, value]) => `--config=${key}=${value}`);
    await clone.run(['clone', '--quiet', '--shared', '--no-checkout', ...config, '--', folders.mirror, '.']);
    const isRestored = await restoreWork(folders, clone);
    if (!isRestored) await checkOut(clone, start);
    if (existsSync(folders.path)) {
      await rename(join(clone.folder, '.git'), join(folders.path, '.git'));
      return 'files';
    }
    const used = await usedMb(thread, context);
    if (used > maxMb) throw new UserError(`With ${folders.repo}, ${overQuota(used, maxMb)}. An admin can raise it.`);
    await rename(clone.folder, folders.path);
    return isRestored ? 'saved' : 'remote';
  } finally {
    await removeFolder(clone.folder, context);
  }
}

function checkOut(clone: ServerGit, { branch, commit }: Start): Promise<string> {
  if (!commit) return clone.run(['symbolic-ref', 'HEAD', `refs/heads/${branch}`]);
  const where = branch ? ['-B', branch, '--track', `${TRACKING}${branch}`] : ['--detach', commit];
  return clone.run(['checkout', '--quiet', '--force', ...where, '--']);
}

/** Does what `git fetch` would, with none of the clone's config. */
export async function updateTracking(repo: Repository, mirror: ServerGit): Promise<void> {
  const present = parseRefs(await repo.git(['for-each-ref', REF_FORMAT, TRACKING]), TRACKING);
  present.delete('HEAD');
  for (const input of refChanges(TRACKING, present, await mirror.refs('refs/heads/')))
    await repo.git(['update-ref', '--stdin'], { input });
}

/** Writing to the clone's config obeys none of it. */
export async function trackOrigin(repo: Repository, branch: string): Promise<void> {
  const config = ['config', '--file', join(repo.parts.gitFolder, 'config'), '--replace-all'];
  await repo.git([...config, `branch.${branch}.remote`, 'origin']);
  await repo.git([...config, `branch.${branch}.merge`, `refs/heads/${branch}`]);
}

/** Brings a clone's view of the remote up to date, and moves it to `ref` if that is given. Returns what to remark on. */
export function updateClone(folders: CheckoutFolders, context: ToolContext, ref?: string, start?: Start) {
  const mirror = new ServerGit(folders.mirror, context);
  return Repository.open(folders.path, 'write', context, async (repo): Promise<string[]> => {
    await updateTracking(repo, mirror);
    const head = (await mirror.run(['symbolic-ref', 'HEAD'])).replace('refs/heads/', TRACKING);
    await repo.git(['symbolic-ref', `${TRACKING}HEAD`, head]);
    if (!ref) return [];
    const branch = start?.branch ?? ref;
    const isLocal = await repo.findCommit(`refs/heads/${branch}`);
    if (!isLocal && !start?.commit) throw noSuchRef(folders.repo, ref);
    const remarks = await keepDetachedWork(repo, mirror);
    const where = isLocal ? [branch] : [...(start?.branch ? ['--create', branch] : ['--detach']), start?.commit ?? ''];
    await repo.git(['switch', '--quiet', '--no-guess', '--no-overwrite-ignore', ...where]);
    if (!isLocal && start?.branch) await trackOrigin(repo, branch);
    return remarks;
  });
}

async function keepDetachedWork(repo: Repository, mirror: ServerGit): Promise<string[]> {
  const head = await repo.findCommit('HEAD');
  if (
    !head ||
    (await repo.git(['for-each-ref', '--count=1', '--contains', head, 'refs/heads/'])) ||
    (await mirror.findCommit(head))
  )
    return [];
  const branch = `detached-${head.slice(0, 7)}`;
  await repo.git(['update-ref', `refs/heads/${branch}`, head]);
  return [`Its commits that were on no branch are now on ${branch}.`];
}

export const noSuchRef = (repo: string, ref: string): UserError =>
  new UserError(`${repo} has no branch, tag or commit ${ref}. Leave out ref to start from its default branch.`);
