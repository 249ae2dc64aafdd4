/**
 * Takes commits out of a checkout. Git reads the checkout inside the sandbox and with none of its config, and all that
 * crosses is a pack, of which the server's git hashes and checks every object again.
 */
import { copyFile, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { type Identity, identityVariables, SERVER_IDENTITY } from '../tools/git/identity.ts';
import { Repository } from '../tools/git/repository.ts';
import { lines, ServerGit } from './server-git.ts';
import type { Snapshot } from './snapshot.ts';

export class Exporter {
  private constructor(
    readonly repo: Repository,
    readonly exports: ServerGit,
    readonly mirror: ServerGit,
  ) {}

  static async open<T>(folders: CheckoutFolders, context: ToolContext, use: (exporter: Exporter) => Promise<T>) {
    // The agent's own limit is meant for its commands, and hashing a large tree may take longer.
    return Repository.open(folders.path, 'write', { ...context, timeout: context.maxTimeout }, async (repo) =>
      use(new Exporter(repo, await openExports(folders, context), new ServerGit(folders.mirror, context))),
    );
  }

  /** Makes the commit, and moves no branch. */
  commit({ head, tree }: Snapshot, message: string, author: Identity = SERVER_IDENTITY): Promise<string> {
    const env = identityVariables(author, SERVER_IDENTITY);
    return this.repo.git(['commit-tree', ...(head ? ['-p', head] : []), tree], { env, input: `${message}\n` });
  }

  /** Copies these commits to `exports`, with all their history that the remote lacks. */
  async takeOut(commits: string[]): Promise<void> {
    const { repo, exports, mirror } = this;
    if (!commits.every((id) => /^[\da-f]{40}$/.test(id))) throw new UserError('The checkout names a commit wrongly.');
    // A folder of its own for the pack, which git writes beside the objects before it gives it a name.
    const objects = join(repo.parts.shadow, 'export');
    await mkdir(join(objects, 'info'), { recursive: true });
    const lenders = [join(mirror.folder, 'objects'), join(repo.parts.gitFolder, 'objects')];
    await writeFile(join(objects, 'info/alternates'), `${lenders.join('\n')}\n`);
    const input = await unpublishedRange(mirror, commits);
    const env = { GIT_OBJECT_DIRECTORY: objects };
    await repo.git(['pack-objects', '--revs', '--quiet', '--non-empty', join(objects, 'pack')], { env, input });

    for (const name of (await readdir(objects)).filter((file) => file.endsWith('.pack'))) {
      const pack = join(exports.folder, 'objects/pack', name);
      if ((await readdir(join(pack, '..'))).includes(name.replace(/pack$/, 'idx'))) continue;
      await rm(pack, { force: true });
      await copyFile(join(objects, name), pack);
      // Until this has written its index, git does not see the pack.
      await exports.run(['index-pack', '--strict', pack]).catch(async (error) => {
        await rm(pack, { force: true });
        throw error;
      });
    }
    await rm(objects, { recursive: true });
    for (const id of new Set(commits)) {
      if (!(await exports.findCommit(id)))
        throw new UserError(`Commit ${id} of the checkout is damaged. Make it anew.`);
    }
  }
}

export const openExports = ({ exports, mirror }: CheckoutFolders, context: ToolContext): Promise<ServerGit> =>
  ServerGit.bare(exports, context, mirror);

/** For git's `--stdin`: what leads to `commits`, and to no branch or tag of the remote. A fork's pull request is neither. */
export async function unpublishedRange(mirror: ServerGit, commits: string[]): Promise<string> {
  const tips = new Set(lines(await mirror.run(['for-each-ref', '--format=%(objectname)', 'refs/heads', 'refs/tags'])));
  return [...commits, ...[...tips].map((id) => `^${id}`), ''].join('\n');
}

/** Runs `git rev-list` on what leads to `commits` and is not on the remote. */
export async function listUnpublished(
  { exports, mirror }: Pick<Exporter, 'exports' | 'mirror'>,
  commits: string[],
  ...options: string[]
) {
  const input = await unpublishedRange(mirror, commits);
  return lines(await exports.run(['rev-list', ...options, '--stdin'], { input }));
}
