import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const rootAbove = (folder: string): string =>
  existsSync(join(folder, 'package.json')) ? folder : rootAbove(dirname(folder));

const root = rootAbove(dirname(fileURLToPath(import.meta.url)));

/** The path of a file that ships with the package, whether this runs from source or from the build. */
export const packageFile = (...path: string[]): string => join(root, ...path);

export const VERSION: string = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')).version;

/** `modified` says that the checkout had changes beyond its commit. */
export function readBuild(): { commit: string | null; modified: boolean } {
  const file = packageFile('dist', 'build.json');
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : { commit: null, modified: false };
}
