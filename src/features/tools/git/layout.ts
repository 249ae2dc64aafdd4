import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '../../../lib/errors.ts';
import { ifMissing } from '../../../lib/paths.ts';

/** Parts of .git that no git tool reads. */
const UNUSED = new Set(['hooks', 'modules', 'lfs']);

async function hasLink(folder: string, unused?: Set<string>): Promise<boolean> {
  const entries = (await readdir(folder, { withFileTypes: true }).catch(ifMissing)) ?? [];
  const used = entries.filter(({ name }) => !unused?.has(name));
  if (used.some((entry) => !entry.isFile() && !entry.isDirectory())) return true;
  const below = used.filter((entry) => entry.isDirectory()).map(({ name }) => hasLink(join(folder, name)));
  return (await Promise.all(below)).includes(true);
}

/** The .git folder directly in `root`, provided that nothing in it leads elsewhere. A checkout borrows its objects. */
export async function findGitFolder(root: string, shownAs: string, mayBorrow: boolean): Promise<string> {
  const folder = join(root, '.git');
  const info = await lstat(folder).catch(ifMissing);
  if (!info) throw new UserError(`${shownAs} is not the top of a git repository. Name one with the repo argument.`);
  const pointers = ['commondir', ...(mayBorrow ? [] : ['objects/info/alternates'])];
  const redirections = await Promise.all(pointers.map((name) => lstat(join(folder, name)).catch(ifMissing)));
  if (!info.isDirectory() || redirections.some(Boolean) || (await hasLink(folder, UNUSED))) {
    const cause = `The .git of ${shownAs} points elsewhere, as in a linked worktree or a shared clone`;
    throw new UserError(`${cause}, and git tools do not follow it. Use an ordinary clone.`);
  }
  return folder;
}
