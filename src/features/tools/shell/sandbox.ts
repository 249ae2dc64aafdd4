import { delimiter } from 'node:path';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { NEVER_ABORTED } from '../../../lib/abort.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip, oneLine } from '../../../lib/text.ts';
import type { Boundary } from '../boundary.ts';
import { runProcess } from '../process.ts';
import { findProgram } from '../programs.ts';
import { mountOptions } from './mounts.ts';
import { NODE_FOLDER } from './system.ts';

const HOME = '/tmp/.home';
const ISOLATION = ['--unshare-all', '--cap-drop', 'ALL', '--die-with-parent', '--new-session'];
const KERNEL = ['--proc', '/proc', '--dev', '/dev'];

/** What is wrong with each bwrap that has been tried, if anything. */
const probes = new Map<string, Promise<string | undefined>>();
const knowsSize = new Map<string, Promise<boolean>>();

const probeOptions = () => ({ cwd: '/', env: {}, timeoutMs: 30_000, signal: NEVER_ABORTED });

/** Containers and security modules often forbid what bubblewrap needs, and only trying it tells. */
async function probe(bwrap: string): Promise<string | undefined> {
  const args = [...ISOLATION, '--ro-bind', '/', '/', ...KERNEL, '--', '/bin/sh', '-c', ':'];
  const { failure, failureKind, output } = await runProcess(bwrap, args, probeOptions());
  // A busy moment must not switch the sandbox off until the next start.
  if (failureKind === 'killed') throw new UserError(`The sandbox check ${failure}. Try again.`);
  return failure && `bubblewrap does not work here (${clip(oneLine(output), 200) || failure})`;
}

function problemWith(bwrap: string): Promise<string | undefined> {
  const problem =
    probes.get(bwrap) ??
    probe(bwrap).catch((error) => {
      probes.delete(bwrap);
      throw error;
    });
  probes.set(bwrap, problem);
  return problem;
}

/** The bwrap that this agent's commands run in, or undefined where they run without one. */
export async function sandboxProgram(context: ToolContext): Promise<string | undefined> {
  const { mode } = context.sandbox;
  if (mode === 'off') return undefined;
  const bwrap = findProgram('bwrap', context.env, context);
  const problem = bwrap ? await problemWith(bwrap) : 'bubblewrap is not installed';
  if (!problem) return bwrap;
  if (mode === 'auto') return undefined;
  throw new UserError(
    `This agent requires the sandbox, but ${problem}. An admin can fix that, or change sandbox.mode.`,
  );
}

/** Refuses a call that names credentials where no sandbox could keep them from it. It is cheap after the first time. */
export async function requireSandboxForCredentials(context: ToolContext): Promise<void> {
  if (await sandboxProgram(context)) return;
  const bwrap = findProgram('bwrap', context.env, context);
  const [cause, fix] =
    context.sandbox.mode === 'off'
      ? ["this agent's sandbox.mode is off", 'set it to auto']
      : bwrap
        ? [await problemWith(bwrap), 'let it create namespaces']
        : ['bubblewrap is not installed', 'install it, on Linux'];
  throw new UserError(`Only a sandboxed command can use credentials, and ${cause}. An admin can ${fix}.`);
}

/** `--size` came with bubblewrap 0.7. */
function canBoundFolders(bwrap: string): Promise<boolean> {
  const answer =
    knowsSize.get(bwrap) ??
    runProcess(bwrap, ['--help'], probeOptions()).then(({ output }) => output.includes('--size'));
  knowsSize.set(bwrap, answer);
  return answer;
}

/** The options that bound the next folder that is kept in memory. */
export const sizeOptions = async (bwrap: string, megabytes: number | undefined): Promise<string[]> =>
  megabytes && (await canBoundFolders(bwrap)) ? ['--size', String(megabytes * 2 ** 20)] : [];

export interface SandboxExtras {
  /** A folder to serve as HOME, in place of an empty one. */
  home?: string;
  /** From `sizeOptions`. */
  size?: string[];
  /** It keeps its own network, whatever `sandbox.network` says. */
  isProxied?: boolean;
}

export async function sandboxOptions(
  context: ToolContext,
  boundary: Boundary,
  { home, size = [], isProxied }: SandboxExtras = {},
): Promise<string[]> {
  const path = [context.env.PATH, NODE_FOLDER].filter(Boolean).join(delimiter);
  return [
    ...ISOLATION,
    ...(context.sandbox.network && !isProxied ? ['--share-net'] : []),
    ...[...size, '--tmpfs', '/tmp'],
    ...(home ? ['--bind', home, HOME] : ['--dir', HOME]),
    ...(await mountOptions(context, boundary)),
    // After the mounts, so that none of them brings in the host's processes or devices.
    ...KERNEL,
    ...Object.entries({ HOME, TMPDIR: '/tmp', PATH: path }).flatMap((pair) => ['--setenv', ...pair]),
  ];
}
