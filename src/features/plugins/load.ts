import { z } from 'zod';
import type { ParseContext } from '../../config/conform.ts';
import { pluginsSchema } from '../../config/plugins.ts';
import { type KeyPath, type Source, underKey } from '../../config/source.ts';
import { describeProblems, validate } from '../../config/validate.ts';
import { CAPABILITIES } from '../../contracts/levels.ts';
import type { Plugin } from '../../contracts/plugin/types.ts';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { register } from './api.ts';
import { findEntryFile, locate } from './locate.ts';
import { type PluginModules, requireModule } from './modules.ts';
import type { Registry } from './registry.ts';
import { checked } from './shapes.ts';

const ADVICE: Record<string, string> = {
  ERR_REQUIRE_ASYNC_MODULE: 'It awaits at its top level, so it can be added only at a start. Restart the server.',
  ERR_REQUIRE_ESM: 'This Node is too old to load it. Use Node 20.19, or 22.12 and later.',
};

function readEntries(source: Source, parseContext: ParseContext) {
  const data = underKey(source.data, 'plugins');
  return data === undefined || data === null
    ? []
    : validate(pluginsSchema, { ...source, data }, parseContext, ['plugins']);
}

/** The modules that the config names, up to the first that can't be found. */
export function* entryFiles(source: Source, parseContext: ParseContext): Iterable<string> {
  try {
    for (const { use } of readEntries(source, parseContext)) yield findEntryFile(locate(use, parseContext.baseDir));
  } catch (error) {
    // `loadPlugins` meets it again, and reports it.
    if (!(error instanceof UserError)) throw error;
  }
}

/** Comes before the rest of the config is checked, because plugins add to what that may name. */
export function loadPlugins(
  registry: Registry,
  source: Source,
  parseContext: ParseContext,
  modules?: PluginModules,
): void {
  for (const [index, entry] of readEntries(source, parseContext).entries()) {
    const at = ['plugins', index];
    const reject = (path: KeyPath, message: string) =>
      new UserError(describeProblems(source, [{ path, message }], parseContext.secrets));
    const attempt = <T>(step: () => T): T => {
      try {
        return step();
      } catch (error) {
        throw reject(at, `(${entry.use}) can't be loaded. ${describeLoadError(error)}`);
      }
    };

    const location = attempt(() => locate(entry.use, parseContext.baseDir));
    const plugin = attempt(() => withFreeId(registry, importPlugin(location, modules)));
    if (!plugin.config && !z.strictObject({}).optional().safeParse(entry.config).success)
      throw reject([...at, 'config'], `is set, but plugin ${plugin.id} takes none. Remove it.`);
    const config =
      plugin.config && validate(plugin.config, { ...source, data: entry.config }, parseContext, [...at, 'config']);
    attempt(() => register(registry, plugin, config));
    registry.plugins.push({ id: plugin.id, location, limit: entry.limit });
  }
}

function importPlugin(location: string, modules?: PluginModules): Plugin {
  const entry = findEntryFile(location);
  const exported = modules?.get(entry)?.() ?? requireModule(entry);
  const plugin = isRecord(exported) && 'default' in exported ? exported.default : exported;
  if (!isRecord(plugin) || !('id' in plugin || 'register' in plugin))
    throw new UserError('It exports no plugin. Write: export default definePlugin({ id, register }).');
  return checked('plugin', plugin as unknown as Plugin);
}

function withFreeId({ plugins, tools }: Registry, plugin: Plugin): Plugin {
  const twin = plugins.find(({ id }) => id === plugin.id);
  if (twin) throw new UserError(`Its id "${plugin.id}" is that of ${twin.location} too. Keep one of them.`);
  // A level that is set for that name would apply to the plugin's tools too.
  if (tools.find(plugin.id) || CAPABILITIES.some((name) => name === plugin.id))
    throw new UserError(`Its id "${plugin.id}" is the name of a tool or capability. Give it another.`);
  return plugin;
}

function describeLoadError(error: unknown): string {
  if (error instanceof UserError) return error.message;
  const [cause = ''] = String(messageOf(error)).split('\n');
  return ADVICE[codeOf(error) ?? ''] ?? `It failed with: ${cause.replace(/\.$/, '')}. Fix the plugin, or remove it.`;
}
