/** The files of a checkout that no diff shows. A script could hide among them. */
import { lstat } from 'node:fs/promises';
import { join } from 'node:path';
import { ifMissing } from '../../lib/paths.ts';
import { decodeText, plural } from '../../lib/text.ts';
import type { Boundary } from '../tools/boundary.ts';
import { readBytes, readFolder } from '../tools/files/disk.ts';

const MAX_SHOWN = 20;
const MAX_MB = 0.02;
/** The parts of .git, besides its config, that can make git run a program. */
const OBEYED = /^\.git\/(?:config\.worktree|hooks|info|modules|commondir)$/;

export interface UnseenFile {
  name: string;
  /** No command can set this back. One whose name can't be read counts as new. */
  changedAt: number;
}

export async function listUnseen(root: string, tracked: Set<string>, folder = ''): Promise<UnseenFile[]> {
  const listing = await readFolder(join(root, folder));
  if (!listing) return [{ name: folder, changedAt: Infinity }];
  const entries = listing
    .map((entry) => ({ name: join(folder, entry.name), isFolder: entry.isDirectory() }))
    .filter(({ name }) => folder !== '.git' || OBEYED.test(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const files = entries
    .filter(({ name, isFolder }) => !isFolder && !tracked.has(name))
    .map(async ({ name }) => ({
      name,
      changedAt: (await lstat(join(root, name)).catch(ifMissing))?.ctimeMs ?? Infinity,
    }));
  const found = [await Promise.all(files)];
  for (const { name, isFolder } of entries) if (isFolder) found.push(await listUnseen(root, tracked, name));
  return found.flat();
}

/** A folder with many is only counted, but for those that `command` names. Small text files are shown whole. */
export async function describeUnseen(root: string, names: string[], command: string, boundary: Boundary) {
  const byFolder = new Map<string, string[]>();
  for (const name of names) {
    const top = command.includes(name) ? name : (/^[^/]*\//.exec(name)?.[0] ?? './');
    const group = byFolder.get(top) ?? [];
    byFolder.set(top, group);
    group.push(name);
  }
  const parts: string[] = [];
  for (const [top, group] of byFolder) {
    if (group.length > MAX_SHOWN)
      parts.push(`${JSON.stringify(top)}: ${plural(group.length, 'file')}, too many to show`);
    else for (const name of group) parts.push(await describeFile(root, name, boundary));
  }
  return parts.join('\n');
}

async function describeFile(root: string, name: string, boundary: Boundary): Promise<string> {
  const heading = `+++ ${JSON.stringify(name)}`;
  const text = await readBytes(join(root, name), boundary, MAX_MB)
    .then((bytes) => bytes && decodeText(bytes, name))
    .catch(() => undefined);
  if (text === undefined) return `${heading}: not shown, since it is large, a link or not text`;
  return `${heading}\n${text.replace(/\n$/, '').replace(/^/gm, '+')}`;
}
