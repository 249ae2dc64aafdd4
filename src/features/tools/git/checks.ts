import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../../lib/errors.ts';
import { type Repository, SHALLOW_SUBMODULES } from './repository.ts';

const UNFINISHED = ['MERGE_HEAD', 'CHERRY_PICK_HEAD', 'REVERT_HEAD', 'rebase-merge', 'rebase-apply'];

export function refuseUnfinished({ parts }: Repository): void {
  if (UNFINISHED.some((name) => existsSync(join(parts.gitFolder, name)))) {
    throw new UserError(
      'A merge, rebase, revert or cherry-pick is under way. Someone has to finish it with git first.',
    );
  }
}

export async function currentBranch(repo: Repository): Promise<string> {
  return (await repo.git(['branch', '--show-current'])) || 'a detached HEAD';
}

export const emptyTree = (repo: Repository): Promise<string> => repo.git(['hash-object', '-t', 'tree', '--stdin']);

/** The files that differ between two trees. It refuses if the agent may not write one of them. */
export async function changedFiles(repo: Repository, trees: string[], env?: Record<string, string>): Promise<string[]> {
  const { root, boundary } = repo.parts;
  const files = await repo.names(['diff-tree', '-r', '--name-only', SHALLOW_SUBMODULES, ...trees], { env });
  for (const file of files) {
    const path = join(root, file);
    const objection = boundary.objection(path, 'write');
    if (objection) throw new UserError(`This would change ${file}, which ${objection}`);
    if (boundary.offLimits.some((own) => own.startsWith(`${path}/`))) {
      throw new UserError(`This would replace ${file}, which holds Countersign's own files. Do it with git itself.`);
    }
  }
  return files;
}

/**
 * Filters never run. Going on without one would commit git-crypt's plain text, or check out a bare LFS pointer.
 * With `index`, the attributes are those recorded there instead of the working tree's.
 */
export async function refuseFiltered(repo: Repository, files: string[], index?: string): Promise<void> {
  const extras = { input: files.join('\0'), env: index ? { GIT_INDEX_FILE: index } : undefined };
  const output = await repo.git(['check-attr', '-z', '--stdin', ...(index ? ['--cached'] : []), 'filter'], extras);
  for (const { file, filter } of filteredIn(output)) {
    const fix = repo.parts.context.checkout ? 'Leave that file as it is' : 'Do this with git itself';
    throw new UserError(`${file} needs the git filter "${filter}", and git tools run none. ${fix}.`);
  }
}

/** Reads the output of `git check-attr -z filter`. */
export function* filteredIn(output: string): Iterable<{ file: string; filter: string }> {
  const fields = output.split('\0');
  for (let at = 0; at + 2 < fields.length; at += 3) {
    const [file = '', , filter = ''] = fields.slice(at, at + 3);
    if (!['unspecified', 'unset'].includes(filter)) yield { file, filter };
  }
}
