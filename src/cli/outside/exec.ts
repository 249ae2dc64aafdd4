import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { UserError } from '../../lib/errors.ts';
import { commandLine } from '../../lib/shell/command-line.ts';
import { printable } from '../printable.ts';
import { abortOnSignal, exitLike, onSignals, waitForExit } from './child.ts';
import { joined } from './output-scan.ts';
import { type GateFlags, remoteGate } from './remote-gate.ts';
import { tapOutput } from './tap.ts';

export async function execGated(words: [string, ...string[]], flags: GateFlags & { session?: string }): Promise<void> {
  const gate = await remoteGate(flags);
  const command = commandLine(words);
  const call = { sessionKey: flags.session, callId: randomUUID() };
  const { args } = await gate.ask(
    'bash',
    { command, cwd: process.cwd() },
    {
      ...call,
      signal: abortOnSignal(),
      onPending: ({ reason }) => console.error(`Countersign: waiting for approval (${printable(reason)}).`),
    },
  );
  if (args.command !== command)
    throw new UserError('It was not run, since a rule redacts part of it. Take the sensitive data out of the command.');
  const [program, ...rest] = words;
  const tap = tapOutput();
  const child = spawn(program, rest, { stdio: tap.stdio, env: gate.childEnv });
  tap.start(child);
  const signalled = new Promise(onSignals);
  const ended = await waitForExit(child);
  const output = await tap.end(signalled);
  // Its own write has succeeded, so the command can't know.
  const lost = tap.fault() ? `Its output could not be written (${tap.fault()}).` : '';
  if (lost) console.error(`Countersign: ${lost}`);
  const { code, signal } = lost && (ended.code === 0 || ended.signal === 'SIGPIPE') ? { code: 1, signal: null } : ended;
  const status = signal ? 'stopped' : code === 0 ? 'succeeded' : 'failed';
  const ending = signal ? `Ended by ${signal}` : code === 0 ? '' : `Exit code ${code}`;
  const problem = await gate.report({ ...call, tool: 'bash', status, output: joined([ending, lost, output]) });
  if (problem) console.error(problem);
  exitLike({ code, signal });
}
