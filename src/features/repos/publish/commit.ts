/** The commit that a call publishes. The checkout's branches move only once it is pushed, so a denied one leaves no trace. */
import { UserError } from '../../../lib/errors.ts';
import { refuseUnfinished } from '../../tools/git/checks.ts';
import { requesterIdentity } from '../../tools/git/identity.ts';
import { Repository } from '../../tools/git/repository.ts';
import { trackOrigin, updateTracking } from '../clone.ts';
import { keyOf } from '../dependencies.ts';
import { Exporter } from '../export.ts';
import { lines } from '../server-git.ts';
import { takeSnapshot } from '../snapshot.ts';
import type { Job } from './job.ts';

export interface Work {
  commit: string;
  /** The checkout's own branches, with the current one first. It is empty for a detached HEAD. */
  branches: string[];
  leftOut: string[];
}

export function commitWork({ args: { branch, title, body }, remote, folders, context, deps }: Job): Promise<Work> {
  // Without a pull request, the commit is the only place for the text.
  const message = body?.trim() && !(remote.github && remote.credential) ? `${title}\n\n${body.trim()}` : title;
  return Exporter.open(folders, context, async (exporter) => {
    const { repo, exports } = exporter;
    refuseUnfinished(repo);
    const snapshot = await takeSnapshot(repo);
    const { head, isClean, hasConflicts, leftOut } = snapshot;
    if (hasConflicts) throw new UserError('The checkout has conflicts. Resolve them, and mark them with git add.');
    if (isClean && !head) throw new UserError('There is nothing to publish: the checkout is empty.');
    if (head && !(await canMove(repo, branch, head)))
      throw new UserError(
        `What is published is the current commit, and the checkout's own branch ${branch} has others. Switch to it first.`,
      );
    const commit = isClean && head ? head : await exporter.commit(snapshot, message, requesterIdentity(deps.run));
    await exporter.takeOut([commit]);
    await exports.run(['update-ref', `refs/calls/${keyOf(deps)}/commit`, commit]);
    const local = lines(await repo.git(['for-each-ref', '--format=%(refname:lstrip=2)', 'refs/heads/']));
    return { commit, branches: [await repo.git(['branch', '--show-current']), ...local], leftOut };
  });
}

/** Whether the checkout's own branch of that name, if it has one, would lose nothing at `commit`. */
async function canMove(repo: Repository, branch: string, commit: string): Promise<boolean> {
  const named = await repo.findCommit(`refs/heads/${branch}`);
  return !named || !(await repo.attempt(['merge-base', '--is-ancestor', named, commit])).failure;
}

/** Puts the checkout on the published branch, with its files as they are, unless it has gone on to other commits. */
export function followPush({ args: { branch }, remote, folders, context }: Job, commit: string): Promise<void> {
  return Repository.open(folders.path, 'write', context, async (repo) => {
    await updateTracking(repo, remote.mirror);
    const head = await repo.findCommit('HEAD');
    const isThere = head === commit || head === (await repo.findCommit(`${commit}^`));
    if (!isThere || !(await canMove(repo, branch, commit))) return;
    await repo.git(['update-ref', '-m', 'publish', `refs/heads/${branch}`, commit]);
    await repo.git(['symbolic-ref', 'HEAD', `refs/heads/${branch}`]);
    await trackOrigin(repo, branch);
    if (head !== commit) await repo.git(['reset', '--quiet', '--mixed']);
  });
}
