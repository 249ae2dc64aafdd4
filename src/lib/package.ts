import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const rootAbove = (folder: string): string =>
  existsSync(join(folder, 'package.json')) ? folder : rootAbove(dirname(folder));

const root = rootAbove(dirname(fileURLToPath(import.meta.url)));

/** The path of a file that ships with the package, whether this runs from source or from the build. */
export const packageFile = (...path: string[]): string => join(root, ...path);

export const VERSION: string = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')).version;
