/** The folders that an admin may hand to an agent without access to the server: those inside `directoriesRoot`. */
import { realpath, stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { isWithin } from '../../lib/paths.ts';
import { clip } from '../../lib/text.ts';

/** Where the path really leads, if that is a folder inside the root. */
async function folderInside(root: string, path: string): Promise<string | undefined> {
  try {
    const real = await realpath(resolve(root, path));
    return isWithin(await realpath(root), real) && (await stat(real)).isDirectory() ? real : undefined;
  } catch {
    return undefined;
  }
}

export async function dataDirectories({ directoriesRoot: root }: Config): Promise<{ path: string; name: string }[]> {
  if (!root) return [];
  const found = entriesIn(root).map(async (entry) => {
    const path = await folderInside(root, entry);
    return path ? [{ path, name: basename(entry) }] : [];
  });
  return (await Promise.all(found)).flat();
}

/** A folder that one of `holders` has stays as it is. A new one is read-only. */
export function directoriesFor({ directoriesRoot: root }: Config, holders: AgentConfig[], paths: string[]) {
  const entries = [...new Set(paths)].map(async (path) => {
    const held = holders.flatMap(({ directories }) => directories).find((directory) => directory.path === path);
    if (held) return held;
    if (!root) throw new UserError('No folder can be granted from here. Set directoriesRoot in the config first.');
    const real = await folderInside(root, path);
    if (real) return { path: real, writable: false };
    throw new UserError(`${clip(path, 200)} is not a folder inside ${root}. /api/data-directories lists them.`);
  });
  return Promise.all(entries);
}
