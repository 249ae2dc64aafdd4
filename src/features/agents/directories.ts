/** The folders that an admin may hand to an agent without access to the server: those inside `directoriesRoot`. */
import { realpath, stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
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

type Directory = AgentConfig['directories'][number];

/** Those that it has, and those that it had and can be given again. `original` is the agent as the config has it. */
export function knownDirectories(agent: AgentConfig, original: AgentConfig): Directory[] {
  const all = [...agent.directories, ...original.directories, ...(agent.formerDirectories ?? [])];
  return all.filter(({ path }, index) => all.findIndex((other) => other.path === path) === index);
}

/** The settings that grant these paths. A folder that the agent has or had stays as it was, and a new one is read-only. */
export async function grantDirectories(
  { directoriesRoot: root }: Config,
  agent: AgentConfig,
  original: AgentConfig,
  paths: string[],
): Promise<AgentSettings> {
  const known = knownDirectories(agent, original);
  const findKnown = (wanted: string) => known.find(({ path }) => path === wanted);
  const entries = paths.map(async (path) => {
    const held = findKnown(path);
    if (held) return held;
    if (!root) throw new UserError('No folder can be granted from here. Set directoriesRoot in the config first.');
    const real = await folderInside(root, path);
    if (real) return findKnown(real) ?? { path: real, writable: false };
    throw new UserError(`${clip(path, 200)} is not a folder inside ${root}. /api/data-directories lists them.`);
  });
  const directories = [...new Map((await Promise.all(entries)).map((entry) => [entry.path, entry])).values()];
  // The config remembers for its own agents. A file has to, for whatever ticking a box would not bring back.
  if (!agent.file) return { directories };
  const former: Directory[] = [];
  for (const entry of known.filter((one) => !directories.includes(one)))
    if (entry.writable || !root || !(await folderInside(root, entry.path))) former.push(entry);
  return { directories, formerDirectories: former.length > 0 ? former : null };
}
