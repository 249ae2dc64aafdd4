import { statSync } from 'node:fs';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { LentCredential } from '../../credentials/tokens.ts';
import { Boundary } from '../boundary.ts';
import { type ProcessOptions, type ProcessResult, runProcess, scrubbedEnv } from '../process.ts';
import { requireProgram } from '../programs.ts';
import { watchOwnNames } from './planted.ts';
import { sandboxOptions, sandboxProgram } from './sandbox.ts';

export interface CommandOptions
  extends Partial<Pick<ProcessOptions, 'input' | 'keep' | 'timeoutMs' | 'onOutput' | 'endsWithServer'>> {
  /** Added to the few variables that every command gets. */
  variables?: Record<string, string>;
  /** Relative to the workspace. */
  folder?: string;
  /** Those that the call names. */
  credentials?: LentCredential[];
}

/** Runs a command in the agent's sandbox, where it has one. */
export async function runBash(
  command: string,
  context: ToolContext,
  { variables = {}, folder, credentials = [], ...given }: CommandOptions = {},
): Promise<ProcessResult> {
  const { workspace, env, timeout, signal } = context;
  const bash = requireProgram('bash', context);
  const args = ['--norc', '-c', '--', command];
  const bwrap = await sandboxProgram(context);
  const boundary = await Boundary.of(context);
  const cwd = folder === undefined ? undefined : await boundary.confine(folder);
  if (cwd && !statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new UserError(`cwd ${folder} is not a folder.`);
  const options = { cwd: cwd ?? workspace, env: scrubbedEnv(env), timeoutMs: timeout, signal, ...given };
  if (!bwrap) return runProcess(bash, args, { ...options, env: { ...options.env, ...variables } });

  // Set inside, because a variable such as LD_PRELOAD would otherwise act on bubblewrap itself.
  const inside = [
    ...Object.entries(variables).flatMap((pair) => ['--setenv', ...pair]),
    '--chdir',
    cwd ?? boundary.workspace,
  ];
  const sandbox = await sandboxOptions(context, boundary);
  const movePlanted = await watchOwnNames(boundary);
  const result = await runProcess(bwrap, [...sandbox, ...inside, '--', bash, ...args], options);
  const planted = await movePlanted();
  if (planted.length === 0) return result;
  return { ...result, failure: [result.failure, ...planted].filter(Boolean).join('; '), failureKind: 'planted_file' };
}
