import { readlink, realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { codeOf } from './errors.ts';

export function isWithin(folder: string, path: string): boolean {
  const route = relative(folder, path);
  return route !== '..' && !route.startsWith(`..${sep}`) && !isAbsolute(route);
}

const isMissing = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '');

/** For `catch`: nothing there is an answer, and anything else is still an error. */
export function ifMissing(error: unknown): undefined {
  if (isMissing(error)) return undefined;
  throw error;
}

/** Where a path really leads, even if its end does not exist yet or is a link to nothing. */
export async function realLocation(path: string, linksLeft = 20): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (!isMissing(error) || linksLeft === 0) throw error;
    const parent = await realLocation(dirname(path), linksLeft);
    const here = join(parent, basename(path));
    const target = await readlink(here).catch(() => undefined);
    return target === undefined ? here : realLocation(resolve(parent, target), linksLeft - 1);
  }
}

export const expandHome = (path: string): string => path.replace(/^~(?=$|\/)/, homedir());
