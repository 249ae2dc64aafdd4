/** Keeps a checkout's unpublished work as refs of its exports, and puts it back into a new clone. */
import { existsSync } from 'node:fs';
import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { Exporter, listUnpublished } from './export.ts';
import { lines, parseRefs, REF_FORMAT, refChanges, ServerGit } from './server-git.ts';

import { takeSnapshot } from './snapshot.ts';

const SAVED = 'refs/saved/';
/** A commit of the working tree. Its parent is HEAD, and its message the branch that HEAD was on. */
const WORKTREE = 'worktree';
const DETACHED = 'HEAD';

/** False when there is nothing that the remote lacks. */
export function saveWork(folders: CheckoutFolders, context: ToolContext): Promise<boolean> {
  return Exporter.open(folders, context, async (exporter) => {
    const { repo, exports } = exporter;
    const snapshot = await takeSnapshot(repo);
    const work = parseRefs(await repo.git(['for-each-ref', REF_FORMAT, 'refs/heads/']), 'refs/');
    const stashes = (await repo.findCommit('refs/stash'))
      ? lines(await repo.git(['rev-list', '--walk-reflogs', 'refs/stash', '--']))
      : [];
    for (const [index, id] of stashes.entries()) work.set(`stashes/${index}`, id);
    const commits = [...work.values(), ...(snapshot.head ? [snapshot.head] : [])];
    work.set(WORKTREE, await exporter.commit(snapshot, (await repo.git(['branch', '--show-current'])) || DETACHED));
    await exporter.takeOut([...work.values()]);
    const isUnpublished = !snapshot.isClean || (await listUnpublished(exporter, commits, '--max-count=1')).length > 0;
    await setSaved(exports, isUnpublished ? work : new Map());
    return isUnpublished;
  });
}

async function setSaved(exports: ServerGit, work: Map<string, string>): Promise<void> {
  for (const input of refChanges(SAVED, await exports.refs(SAVED), work))
    await exports.run(['update-ref', '--stdin'], { input });
}

/** `clone` is new, and no command has seen it. False when nothing was saved. */
export async function restoreWork(folders: CheckoutFolders, clone: ServerGit): Promise<boolean> {
  if (!existsSync(folders.exports)) return false;
  const exports = new ServerGit(folders.exports, clone.context);
  const work = await exports.refs(SAVED);
  const worktree = work.get(WORKTREE);
  if (!worktree) return false;
  const refspecs = [`+${SAVED}heads/*:refs/heads/*`, `${SAVED}stashes/*:refs/restored/*`, `${SAVED}${WORKTREE}`];
  await clone.run(['fetch', '--quiet', '--prune', '--update-head-ok', '--no-tags', '--', folders.exports, ...refspecs]);
  const branch = await exports.run(['log', '--max-count=1', '--format=%s', worktree]);
  if (branch === DETACHED) await clone.run(['update-ref', '--no-deref', 'HEAD', `${worktree}^`]);
  else await clone.run(['symbolic-ref', 'HEAD', `refs/heads/${branch}`]);
  const remote = await clone.refs('refs/remotes/origin/');
  for (const name of (await clone.refs('refs/heads/')).keys())
    if (remote.has(name)) await clone.run(['branch', '--quiet', `--set-upstream-to=origin/${name}`, '--', name]);
  await clone.run(['read-tree', '--reset', '-u', worktree]);
  await clone.run(['reset', '--quiet']);

  const stashes = [...(await clone.refs('refs/restored/'))].sort(([a], [b]) => Number(b) - Number(a));
  for (const [index, id] of stashes) {
    await clone.run(['stash', 'store', '--message', await clone.run(['log', '--max-count=1', '--format=%s', id]), id]);
    await clone.run(['update-ref', '-d', `refs/restored/${index}`]);
  }
  return true;
}
