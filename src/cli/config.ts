import type { Command } from 'commander';
import type { Registry } from '../features/plugins/registry.ts';

export function addConfigCommands(program: Command, readRegistry: () => Registry): void {
  const config = program.command('config').description('describe the config file');
  const describe = async () =>
    (await import('../server/config/reference.ts')).describeConfig(readRegistry().channels.all);
  config
    .command('schema')
    .description("print its JSON Schema, for an editor's completion")
    .action(async () => console.log(JSON.stringify((await describe()).schema)));
  config
    .command('reference')
    .description('print every key, in Markdown')
    .action(async () => void process.stdout.write((await describe()).page));
}
