import { CHANNELS } from '../../../channels/index.ts';
import { PROVIDER_APIS } from '../../config/providers.ts';
import { CAPABILITIES } from '../../contracts/levels.ts';
import { KNOWN_PROVIDERS } from '../../core/models/providers.ts';
import { CORE, type Registry } from '../../features/plugins/registry.ts';
import { brave } from '../../features/tools/web/brave.ts';
import type { CommandDependencies } from './commands.ts';
import { builtInCommands } from './commands.ts';
import type { ToolDependencies } from './tools.ts';
import { builtInTools } from './tools.ts';

export type ServerRegistry = Registry<ToolDependencies, CommandDependencies>;

/** Fills the tables that plugins add to. Nothing else reads these lists. */
export function registerBuiltIns(registry: ServerRegistry, subcommands: string[]): void {
  registry.tools.add(CORE, ...builtInTools(registry));
  registry.channels.add(CORE, ...CHANNELS);
  registry.commands.add(CORE, ...builtInCommands(registry));
  registry.searchProviders.add(CORE, brave);

  // In `capabilities`, a tool of such a name would get the level of the whole group.
  for (const name of CAPABILITIES) registry.tools.claim(CORE, name);
  // These mean something else in front of a person's id, and under `channels`.
  for (const name of ['group', 'plugin', 'modelByChannel']) registry.channels.claim(CORE, name);
  for (const name of [...KNOWN_PROVIDERS.keys(), ...PROVIDER_APIS])
    for (const table of registry.providers) table.claim(CORE, name);
  for (const name of ['help', ...subcommands]) registry.subcommands.claim(CORE, name);
}
