/** The entry for the commands that are only clients of a server. */
import { Command } from 'commander';
import { addOutsideCommands } from './outside.ts';

export async function main(argv: string[]): Promise<void> {
  const program = new Command('countersign').enablePositionalOptions();
  addOutsideCommands(program);
  await program.parseAsync(argv);
}
