import { type Repository, SHALLOW_SUBMODULES } from './repository.ts';

export const MAX_LISTING_BYTES = 256 * 2 ** 20;

type Variables = Record<string, string>;

export const stage = (repo: Repository, files: string[], env?: Variables, ...how: string[]) =>
  repo.git(['update-index', '--add', '--remove', '--replace', ...how, '-z', '--stdin'], {
    input: files.join('\0'),
    env,
  });

/** Fills the index that `env` names with `base`, and with `files` as they are on disk. Each of those is hashed anew. */
export async function stageOver(repo: Repository, base: string, files: string[], env: Variables): Promise<void> {
  const list = (...args: string[]) =>
    repo.names([...args, '--name-only', SHALLOW_SUBMODULES], { env, keep: MAX_LISTING_BYTES });
  await repo.git(['read-tree', base], { env });
  // Git refuses to look for a file whose folder has become a link.
  const gone = new Set(await list('diff-files', '--diff-filter=D'));
  const present = files.filter((file) => !gone.has(file));
  // Only what has changed is stored. Git would store every file again, since it can't touch a read-only mirror's copy.
  await stage(repo, present, env, '--info-only');
  const changed = await list('diff-index', '--cached', '--diff-filter=d', base);
  await stage(repo, [...changed, ...files.filter((file) => gone.has(file))], env, '--force-remove');
  await stage(repo, changed, env);
}
