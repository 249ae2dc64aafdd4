/**
 * Limits for a command and all that it starts, kept by watching /proc. Cgroups are seldom ours to use, root is exempt
 * from the limit on processes, and a limit on address space breaks Node, Go and Java, which reserve far more than they use.
 */
import type { ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ToolContext } from '../../../core/tools/tool.ts';
import type { ProcessResult } from '../process.ts';
import { CAN_WATCH, ProcessTree } from './process-tree.ts';

const INTERVAL_MS = 100;
/** Bubblewrap itself, outside the sandbox and in it. */
const SANDBOX_PROCESSES = 2;

interface Limits {
  memoryMb: number | undefined;
  processes: number | undefined;
  isSandboxed?: boolean;
}

export const limitsOf = ({ sandbox, checkout }: ToolContext): Limits => ({
  memoryMb: sandbox.memoryMb ?? (checkout && 4096),
  processes: sandbox.processes ?? (checkout && 1024),
});

async function findExcess(tree: ProcessTree, { memoryMb, processes, isSandboxed }: Limits) {
  tree.refresh();
  if (processes && tree.size - (isSandboxed ? SANDBOX_PROCESSES : 0) > processes)
    return `stopped for having more than ${processes} processes at once. An admin can raise sandbox.processes`;
  if (memoryMb && (await tree.usesMoreThan(memoryMb * 2 ** 20, isSandboxed ? tree.bytesInMemoryFolders() : 0)))
    return `stopped for using more than ${memoryMb} MB of memory${isSandboxed ? ', /tmp included' : ''}. An admin can raise sandbox.memoryMb`;
  return undefined;
}

/** `run` passes its process to `watch`. */
export async function runWithinLimits(
  limits: Limits,
  run: (watch: (child: ChildProcess) => void) => Promise<ProcessResult>,
): Promise<ProcessResult> {
  let excess: string | undefined;
  async function watch(child: ChildProcess): Promise<void> {
    if (!child.pid || !CAN_WATCH || !(limits.memoryMb || limits.processes)) return;
    const tree = new ProcessTree(child.pid);
    const isRunning = () => child.exitCode === null && child.signalCode === null;
    while (isRunning() && !excess) {
      await sleep(INTERVAL_MS, undefined, { ref: false });
      // A look can fail, for want of file descriptors say, and the next may not.
      const found = isRunning() ? await findExcess(tree, limits).catch(() => undefined) : undefined;
      if (!found || !isRunning()) continue;
      excess = found;
      tree.kill();
    }
  }
  const result = await run((child) => void watch(child));
  return excess ? { ...result, exitCode: null, failure: excess, failureKind: 'killed' } : result;
}
