/** Where a thread's private files lie. A repo's name never starts with a dot, so it can't clash with the others. */
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { createCache } from '../../lib/cache.ts';
import { sha256 } from '../../lib/ids.ts';

type WithDataDir = Pick<Config, 'dataDir'>;

const realDataDirs = createCache<string>({ max: 10 });

/** A sandbox shows folders under their real paths, and a clone must name its mirror as it is seen there. */
function realDataDir({ dataDir }: WithDataDir): string {
  const real = realDataDirs.get(dataDir) ?? (existsSync(dataDir) ? realpathSync(dataDir) : undefined);
  realDataDirs.set(dataDir, real);
  return real ?? dataDir;
}

export const threadsFolder = (config: WithDataDir): string => join(realDataDir(config), 'threads');

export const threadFolder = (config: WithDataDir, session: string): string =>
  join(threadsFolder(config), sha256(session).slice(0, 16));

export const outputFolderIn = (thread: string): string => join(thread, '.output');

export const outputFolder = (config: WithDataDir, session: string): string =>
  outputFolderIn(threadFolder(config, session));

/** Holds the files that people have posted. */
export const attachmentsFolderIn = (output: string): string => join(output, 'files');

/** Where a picture from a result of that run is kept. No posted file has such a name. */
export const picturePath = (output: string, run: number, name: string): string =>
  join(attachmentsFolderIn(output), `run${run}-${name}`);

export const homeFolder = (config: WithDataDir, session: string): string =>
  join(threadFolder(config, session), '.home');

export const checkoutFolder = (config: WithDataDir, session: string, repo: string): string =>
  join(threadFolder(config, session), repo);

export const mirrorFolder = (config: WithDataDir, url: string): string =>
  join(realDataDir(config), 'mirrors', `${sha256(url).slice(0, 16)}.git`);

export interface CheckoutFolders {
  repo: string;
  /** The clone that tools work in. */
  path: string;
  /** The server's copy of the remote, whose objects the clone borrows. */
  mirror: string;
  /** A bare repository for what is taken out of the clone. No tool can reach it. */
  exports: string;
}

export function checkoutFolders(
  config: WithDataDir,
  { session, repo, url }: Record<'session' | 'repo' | 'url', string>,
): CheckoutFolders {
  const exports = join(threadFolder(config, session), '.exports', repo);
  return { repo, path: checkoutFolder(config, session, repo), mirror: mirrorFolder(config, url), exports };
}
