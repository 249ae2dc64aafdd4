import type { Command } from 'commander';

export function addImportCommands(program: Command): void {
  program
    .command('import')
    .description("write a config from another program's")
    .command('openclaw <file>')
    .description("carry over OpenClaw's channels, models, agents, approvers and MCP servers, and list the rest")
    .option('--dry-run', 'print the config, and write nothing')
    .option('--force', 'replace a config or variables that are there already')
    .action(async (file: string, _, command: Command) =>
      (await import('./openclaw/import.ts')).importOpenClaw(file, command.optsWithGlobals()),
    );
}
