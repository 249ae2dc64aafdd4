import { spawn } from 'node:child_process';
import { UserError } from '../lib/errors.ts';
import { commandLine } from '../lib/shell/command-line.ts';
import { abortOnSignal, exitLike, waitForExit } from './child.ts';
import { printable } from './printable.ts';
import { type GateFlags, remoteGate } from './remote-gate.ts';

export async function execGated(words: [string, ...string[]], flags: GateFlags & { session?: string }): Promise<void> {
  const gate = await remoteGate(flags);
  const command = commandLine(words);
  const { args } = await gate.ask(
    'bash',
    { command, cwd: process.cwd() },
    {
      sessionKey: flags.session,
      signal: abortOnSignal(),
      onPending: ({ reason }) => console.error(`Countersign: waiting for approval (${printable(reason)}).`),
    },
  );
  if (args.command !== command)
    throw new UserError('It was not run, since a rule redacts part of it. Take the sensitive data out of the command.');
  const [program, ...rest] = words;
  exitLike(await waitForExit(spawn(program, rest, { stdio: 'inherit', env: gate.childEnv })));
}
