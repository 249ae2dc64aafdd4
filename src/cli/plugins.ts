import type { Command } from 'commander';
import type { Registry } from '../features/plugins/registry.ts';
import { messageOf, UserError } from '../lib/errors.ts';
import { Masker } from '../lib/secrets/masker.ts';
import type { Installation } from '../server/installation.ts';
import { closeInstallation, openExisting } from './installation.ts';
import type { ReadConfig } from './read-config.ts';

export function addPluginsCommand(program: Command, readConfig: ReadConfig): void {
  program
    .command('plugins')
    .description('list the plugins, and the tools, subcommands and more that each adds')
    .action(() => {
      const { registry } = readConfig({ withoutSecrets: true });
      const lines = registry.plugins.flatMap(({ id, location }) => [
        `${id} (${location})`,
        ...describeAdditions(registry, id),
      ]);
      console.log(lines.join('\n') || 'There are no plugins. Name them under "plugins" in the config.');
    });
}

function describeAdditions(registry: Registry, id: string): string[] {
  const { tools, channels, providers, searchProviders, commands, subcommands } = registry;
  const own = <T extends { plugin?: string }>(items: T[]) => items.filter(({ plugin }) => plugin === id);
  const observed = Object.entries(registry.observers).filter(([, all]) => all.some(({ plugin }) => plugin === id));
  return [
    ...own(tools.all).map(({ name, effect, dangerous, optional }) => {
      const traits = [effect, dangerous && 'dangerous', optional && 'optional'].filter(Boolean);
      return `tool ${name}: ${traits.join(', ')}`;
    }),
    ...[channels, ...providers, searchProviders, commands].flatMap((table) =>
      table.names(id).map((name) => `${table.kind} ${name}`),
    ),
    ...subcommands.names(id).map((name) => `subcommand ${name}: ${subcommands.find(name)?.summary}`),
    ...own(registry.routes).map(
      ({ method, path, roles }) => `route ${method} /plugins/${id}${path}: ${roles.join(', ')}`,
    ),
    ...own(registry.services).map(({ name }) => `service ${name}`),
    ...(['button', 'flow', 'job'] as const).flatMap((kind) =>
      own<{ plugin: string; name: string }>(registry[`${kind}s`]).map(({ name }) => `${kind} ${name}`),
    ),
    ...own(registry.guards).map(() => 'hook before each call'),
    ...observed.map(([event]) => `hook on each ${event}`),
  ].map((line) => `  ${line}`);
}

export function addPluginSubcommands(
  program: Command,
  registry: Registry,
  secrets: Iterable<string>,
  readConfig: ReadConfig,
): void {
  for (const subcommand of registry.subcommands.all) {
    program
      .command(subcommand.name)
      .description(subcommand.summary)
      .argument('[args...]')
      .allowUnknownOption()
      .action(async (args: string[]) => {
        const masker = new Masker(secrets);
        // Only a subcommand that uses its runtime needs the database.
        let opened: Promise<Installation> | undefined;
        registry.host = async () => (opened ??= openExisting(readConfig()));
        try {
          const output = await subcommand.run(args);
          const text = typeof output === 'string' ? output : JSON.stringify(output, null, 2);
          if (text !== undefined) console.log(masker.maskOwn(text));
        } catch (error) {
          const cause = error instanceof Error && !(error instanceof UserError) ? error.stack : undefined;
          throw new UserError(masker.mask(cause ?? messageOf(error)));
        } finally {
          await opened?.then(closeInstallation, () => {});
        }
      });
  }
}
