import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { ToolContext } from '../../core/tools/tool.ts';
import { ifMissing } from '../../lib/paths.ts';
import { runProcess, scrubbedEnv, throwIfKilled } from '../tools/process.ts';
import { requireProgram } from '../tools/programs.ts';

function runOn(program: string, args: string[], context: ToolContext) {
  const { env, maxTimeout: timeoutMs, signal } = context;
  return runProcess(requireProgram(program, context), args, {
    cwd: '/',
    env: scrubbedEnv(env),
    timeoutMs,
    signal,
    keep: 1e6,
  });
}

/** What a thread's folder takes on disk, without the output of its commands, which has a limit of its own. */
export async function usedMb(folder: string, context: ToolContext): Promise<number> {
  const output = context.outputFolder && basename(context.outputFolder);
  const names = ((await readdir(folder).catch(ifMissing)) ?? []).filter((name) => name !== output);
  if (names.length === 0) return 0;
  // It fails when a file goes away under it, and still gives the sums.
  const result = await runOn('du', ['-sk', ...names.map((name) => join(folder, name))], context);
  throwIfKilled(result, 'du');
  return result.stdout.split('\n').reduce((sum, line) => sum + (Number.parseInt(line, 10) || 0), 0) / 1024;
}

/** For a folder in which no command is at work. Go's cache, for one, makes its folders read-only. */
export async function removeFolder(folder: string, context: ToolContext): Promise<void> {
  if (!existsSync(folder)) return;
  await rm(folder, { recursive: true, force: true }).catch(async () => {
    await runOn('chmod', ['-R', 'u+rwX', folder], context);
    await rm(folder, { recursive: true, force: true });
  });
}

export const overQuota = (used: number, maxMb: number): string =>
  `this thread's checkouts take ${Math.ceil(used)} MB of disk, and the limit is ${maxMb} MB (checkouts.maxMb)`;
