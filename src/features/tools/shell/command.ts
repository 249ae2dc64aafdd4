import { statSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { isReadOnly } from '../../../config/credentials.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { LentCredential } from '../../credentials/tokens.ts';
import { Boundary } from '../boundary.ts';
import { type ProcessOptions, type ProcessResult, runProcess, scrubbedEnv } from '../process.ts';
import { requireProgram } from '../programs.ts';
import { limitsOf, runWithinLimits } from './limits.ts';
import { watchOwnNames } from './planted.ts';
import { requireSandboxForCredentials, sandboxOptions, sandboxProgram, sizeOptions } from './sandbox.ts';

export interface CommandOptions
  extends Partial<Pick<ProcessOptions, 'input' | 'keep' | 'timeoutMs' | 'onOutput' | 'endsWithServer'>> {
  /** Added to the few variables that every command gets. */
  variables?: Record<string, string>;
  /** Relative to the workspace. */
  folder?: string;
  /** Those that the call names. */
  credentials?: LentCredential[];
}

/** Whether a sandboxed command goes through the proxy. One with credentials does even where it could have the network. */
export const isProxied = ({ sandbox }: ToolContext, hasCredentials: boolean): boolean =>
  hasCredentials || (!sandbox.network && (sandbox.allowedHosts ?? []).length > 0);

/** Not for a command that can change things outside: a .curlrc or .gitconfig that no card shows could steer it. */
async function lastingHome(
  { checkout, sandbox }: ToolContext,
  credentials: LentCredential[],
): Promise<string | undefined> {
  if (!checkout || sandbox.network || !credentials.every(isReadOnly)) return undefined;
  await mkdir(checkout.home, { recursive: true, mode: 0o700 });
  return checkout.home;
}

/** Programs hide what a proxy or the kernel told them, so the output gets it in words. */
function withNotes(result: ProcessResult, notes: string[], { onOutput }: CommandOptions): ProcessResult {
  if (notes.length === 0) return result;
  const lines = notes.map((note) => `[${note}]\n`).join('');
  const after = (text: string) => (/[^\n]$/.test(text) ? `\n${lines}` : lines);
  onOutput?.(after(result.output));
  return { ...result, output: result.output + after(result.output), stderr: result.stderr + after(result.stderr) };
}

/** Runs a command in the agent's sandbox, where it has one. */
export async function runBash(
  command: string,
  context: ToolContext,
  { variables: own, folder, credentials = [], ...given }: CommandOptions = {},
): Promise<ProcessResult> {
  const { workspace, env, timeout, signal } = context;
  const bash = requireProgram('bash', context);
  const args = ['--norc', '-c', '--', command];
  if (credentials.length > 0) await requireSandboxForCredentials(context);
  const bwrap = await sandboxProgram(context);
  const boundary = await Boundary.of(context);
  const cwd = folder === undefined ? undefined : await boundary.confine(folder);
  if (cwd && !statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new UserError(`cwd ${folder} is not a folder.`);
  const options = { cwd: cwd ?? workspace, env: scrubbedEnv(env), timeoutMs: timeout, signal, ...given };
  const variables = { ...context.variables, ...own };
  const limits = limitsOf(context);
  if (!bwrap) {
    const all = { ...options.env, ...variables };
    return runWithinLimits(limits, (onSpawn) => runProcess(bash, args, { ...options, env: all, onSpawn }));
  }

  const home = await lastingHome(context, credentials);
  const size = await sizeOptions(bwrap, limits.memoryMb);
  const extras = { home, size, isProxied: isProxied(context, credentials.length > 0) };
  const sandbox = [...(await sandboxOptions(context, boundary, extras)), '--chdir', cwd ?? boundary.workspace];
  const movePlanted = await watchOwnNames(boundary);
  const network = extras.isProxied
    ? await (await import('../network/network.ts')).openNetwork(context, credentials)
    : undefined;
  // Set inside, because a variable such as LD_PRELOAD would otherwise act on bubblewrap itself.
  const inside = network?.wrap(bash, args, variables) ?? [
    ...Object.entries(variables).flatMap((pair) => ['--setenv', ...pair]),
    ...['--', bash, ...args],
  ];
  const ran = await runWithinLimits({ ...limits, isSandboxed: true }, (watch) =>
    runProcess(bwrap, [...sandbox, ...inside], {
      ...options,
      ipc: network !== undefined,
      onSpawn(child) {
        watch(child);
        network?.attach(child);
      },
    }),
  ).finally(() => network?.close());
  const notes = network?.notes(command, ran) ?? [];
  if (size.length > 0 && /No space left on device|ENOSPC/i.test(ran.output))
    notes.push(`/tmp holds ${limits.memoryMb} MB at most. An admin can raise sandbox.memoryMb.`);
  const result = withNotes(ran, notes, given);
  const planted = await movePlanted();
  if (planted.length === 0) return result;
  return { ...result, failure: [result.failure, ...planted].filter(Boolean).join('; '), failureKind: 'planted_file' };
}
