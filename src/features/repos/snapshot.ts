import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '../../lib/errors.ts';
import { emptyTree } from '../tools/git/checks.ts';
import { type Repository, SHALLOW_SUBMODULES } from '../tools/git/repository.ts';

const MAX_LISTING_BYTES = 256 * 2 ** 20;
const SUBMODULE_MODE = '160000';

export interface Snapshot {
  /** Undefined before the first commit. */
  head: string | undefined;
  /** What `git add -A` would make of the checkout. */
  tree: string;
  isClean: boolean;
  hasConflicts: boolean;
  /** Folders that are repositories of their own, and no submodules. They are not in the tree. */
  leftOut: string[];
}

/** The checkout's index only says what is tracked. Every file is hashed anew, since it could call a changed one unchanged. */
export async function takeSnapshot(repo: Repository): Promise<Snapshot> {
  const head = await repo.findCommit('HEAD');
  if (!head && !(await repo.attempt(['rev-parse', '--verify', '--quiet', 'HEAD'])).failure)
    throw new UserError("The checkout's current commit is damaged or missing. Switch to one that git can read.");
  const base = head ? await repo.git(['rev-parse', `${head}^{tree}`]) : await emptyTree(repo);
  const own = { env: { GIT_INDEX_FILE: join(repo.parts.shadow, 'index') }, keep: MAX_LISTING_BYTES };
  const hasIndex = await repo.copyIndex(own.env.GIT_INDEX_FILE);
  const entries = (await repo.names(['ls-files', '--stage', '-t'], own)).map(parseEntry);
  const hasConflicts = entries.some(({ tag }) => tag === 'M');
  await repo.git(['read-tree', hasConflicts || !hasIndex ? base : await repo.git(['write-tree'], own)], own);

  const update = (names: string[], ...how: string[]) =>
    names.length > 0 && repo.git(['update-index', ...how, '-z', '--stdin'], { ...own, input: names.join('\0') });
  // A file outside a sparse checkout is not deleted.
  const sparse = new Set(entries.filter(({ tag }) => tag === 'S').map(({ name }) => name));
  const missing =
    sparse.size > 0 ? await repo.names(['diff-files', '--name-only', '--diff-filter=D', SHALLOW_SUBMODULES], own) : [];
  await update(
    missing.filter((name) => sparse.has(name)),
    '--skip-worktree',
  );
  // Without this, git would store every file again, since it can't touch a read-only mirror's copy.
  await repo.attempt(['update-index', '-q', '--ignore-submodules', '--refresh'], own);

  // `git add` would start a git inside each of these.
  const submodules = entries.filter(({ mode }) => mode === SUBMODULE_MODE).map(({ name }) => name);
  const leftOut = (await repo.names(['ls-files', '--others', '--exclude-standard'], own)).filter((name) =>
    name.endsWith('/'),
  );
  await update(submodules, '--add', '--remove');
  const pathspec = join(repo.parts.shadow, 'pathspec');
  await writeFile(
    pathspec,
    [':/', ...[...submodules, ...leftOut].map((name) => `:(exclude,literal)${name}`)].join('\0'),
  );
  await repo.git(['add', '--all', `--pathspec-from-file=${pathspec}`, '--pathspec-file-nul'], own);
  const tree = await repo.git(['write-tree'], own);
  return { head, tree, isClean: tree === base, hasConflicts, leftOut };
}

function parseEntry(line: string) {
  const [tag, mode] = line.split(' ');
  return { tag, mode, name: line.slice(line.indexOf('\t') + 1) };
}
