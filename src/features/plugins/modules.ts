/** Runs a plugin's module. Reading the config is synchronous, so one that awaits at its top level is imported beforehand. */
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { waitAtMost } from '../../lib/abort.ts';
import { codeOf, UserError } from '../../lib/errors.ts';

const MAX_IMPORT_MS = 30_000;

/** By entry file. Each gives its module's exports, or throws what the module threw. */
export type PluginModules = ReadonlyMap<string, () => unknown>;

export const requireModule = (entry: string): unknown => createRequire(entry)(entry);

async function importModule(entry: string): Promise<unknown> {
  try {
    return requireModule(entry);
  } catch (error) {
    // Node finds this out before it runs any of the module.
    if (codeOf(error) !== 'ERR_REQUIRE_ASYNC_MODULE') throw error;
  }
  const exported = await waitAtMost(MAX_IMPORT_MS, import(pathToFileURL(createRequire(entry).resolve(entry)).href));
  if (exported) return exported;
  throw new UserError('What it awaits at the top level took more than 30s. Move that into a service or a tool.');
}

/** In order, up to the first that fails. That is reported when the config is read, with the line of its entry. */
export async function importModules(entries: Iterable<string>): Promise<PluginModules> {
  const modules = new Map<string, () => unknown>();
  for (const entry of entries) {
    try {
      const exported = await importModule(entry);
      modules.set(entry, () => exported);
    } catch (error) {
      return modules.set(entry, () => {
        throw error;
      });
    }
  }
  return modules;
}
