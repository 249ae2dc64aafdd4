import { existsSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { readSource } from '../../config/source.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { expandHome } from '../../lib/paths.ts';

const PATH = /^(?:\.\.?|~)(?:$|\/)|^\//;
const PACKAGE = /^(?:@\w[\w.-]*\/)?\w[\w.-]*$/;

/** The file or folder that `use` names. A package is looked for from the config's folder, not from ours. */
export function locate(use: string, baseDir: string): string {
  if (PATH.test(use)) {
    const path = resolve(baseDir, expandHome(use));
    if (!existsSync(path)) throw new UserError(`There is no ${path}. Check the path.`);
    return path;
  }
  const folders = PACKAGE.test(use) ? createRequire(join(baseDir, 'config')).resolve.paths(use) : [];
  const found = folders?.map((folder) => join(folder, use)).find((folder) => existsSync(folder));
  if (found) return found;
  throw new UserError(`There is no package "${use}". Install it in ${baseDir}, or start with ./ for a path.`);
}

/** The module to load. `require.resolve` would miss a package that exports only for `import`. */
export function findEntryFile(location: string): string {
  if (!statSync(location).isDirectory()) return location;
  const file = join(location, 'package.json');
  const manifest = existsSync(file) ? readSource(file).data : {};
  const named = isRecord(manifest) ? (resolveExport(manifest.exports) ?? resolveExport(manifest.main)) : undefined;
  const entry = join(location, named ?? 'index.js');
  if ([entry, `${entry}.js`].some((path) => existsSync(path))) return entry;
  throw new UserError(`There is no ${entry}. Build the plugin, or name its module as main in package.json.`);
}

function resolveExport(exported: unknown): string | undefined {
  if (typeof exported === 'string') return exported;
  const fitting = Object.entries(isRecord(exported) ? exported : {}).filter(([key]) =>
    ['.', 'node', 'import', 'require', 'default'].includes(key),
  );
  return fitting.map(([, target]) => resolveExport(target)).find(Boolean);
}
