import { posix } from 'node:path';
import type { ToolTraits } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import type { Args, Tool } from './tool.ts';

/** What other agents call their shell. */
const SHELLS = /^(?:bash|sh|shell|exec|run_command|powershell|pwsh)$/i;
const POWERSHELL = /^(?:powershell|pwsh)$/i;

function traitsOf(tool: ToolTraits): ToolTraits {
  const { name, effect, dangerous, capability, outgoing, shellArgument, connection, asks, feature, optional } = tool;
  return { name, effect, dangerous, capability, outgoing, shellArgument, connection, asks, feature, optional };
}

/**
 * A tool that someone else will run, as the gate should see it. One with the name of ours has its traits and needs its
 * grant, but keeps its own arguments. Any other is a dangerous write that may send data out. Running it only says yes.
 */
export function outsideTool(name: string, known: Tool | undefined): Tool {
  const isShell = SHELLS.test(name);
  const unknown: ToolTraits = isShell
    ? {
        name,
        effect: 'execute',
        dangerous: true,
        outgoing: true,
        capability: 'shell',
        shellArgument: 'command',
        foreign: true,
      }
    : { name, effect: 'write', dangerous: true, outgoing: true, capability: 'outside', foreign: true };
  return {
    ...(known ? traitsOf(known) : unknown),
    description: '',
    inputSchema: {},
    fixed: true,
    elsewhere: true,
    parse(args) {
      if (!isRecord(args)) throw new UserError('args must be a JSON object.');
      if (isShell && typeof args.command !== 'string')
        throw new UserError(`${name} needs its command as text, in args.command.`);
      return args;
    },
    traitsFor: (args) => ({
      // Arguments that ours would not take say nothing of how mild the call is.
      ...(known?.traitsFor && (mildness(known, args) ?? { effect: 'write', dangerous: true, outgoing: true })),
      isPowerShell: isShell && [name, args.shell].some((word) => typeof word === 'string' && POWERSHELL.test(word)),
    }),
    async preview(args) {
      const { command, ...rest } = args;
      const others = isShell ? rest : args;
      const json =
        isShell && Object.keys(others).length === 0
          ? []
          : [{ label: 'Arguments', text: JSON.stringify(others, null, 2) }];
      return {
        details: [
          ...(isShell ? [{ label: 'Command (run by the caller, outside our sandbox)', text: String(command) }] : []),
          ...json,
        ],
      };
    },
    commit: async () => 'Allowed.',
  };
}

function mildness(known: Tool, args: Args) {
  try {
    return known.traitsFor?.(known.parse(args), undefined);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** Its files are not ours to look at, so the spelling of a path is evened out, and the caller says where its links lead. */
export const outsideReadings = (args: Args): Args[] =>
  typeof args.path === 'string'
    ? [args.path, args.real_path].flatMap((path) =>
        typeof path === 'string' ? { ...args, path: posix.normalize(path) } : [],
      )
    : [args];
