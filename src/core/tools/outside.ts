import type { ToolTraits } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { argumentDetails } from './argument-details.ts';
import { WORST_TRAITS } from './arguments.ts';
import { changesFile, isAboutContent, isAboutWaiting, keysFor, ourArgumentFor, ourToolFor } from './outside-names.ts';
import { commandsOf, counterpartOf, patchedPaths, pathsOf } from './outside-readings.ts';
import type { Args, Preview, Tool, UnboundTool } from './tool.ts';

/** These are shells whatever their arguments, and so have only the capability `shell`. */
const SHELLS = /^(?:bash|sh|shell|exec|run_command|powershell|pwsh)$/i;
const POWERSHELL = /^(?:powershell|pwsh)$/i;

/** As much of a purpose as a card shows. */
const WHOLE_PURPOSE = /^(?=.{1,200}$)\S+(?: \S+)*$/;

const SHELL = { ...WORST_TRAITS, effect: 'execute', capability: 'shell', shellArgument: 'command' } as const;

type FindOurs = (name: string) => UnboundTool | undefined;

function traitsOf(tool: ToolTraits): ToolTraits {
  const { name, effect, dangerous, capability, outgoing, shellArgument, connection, asks, feature, optional } = tool;
  return { name, effect, dangerous, capability, outgoing, shellArgument, connection, asks, feature, optional };
}

/**
 * A tool that someone else will run, as the gate should see it. One with the name of ours has its traits and needs its
 * grant, but keeps its own arguments. One that another agent has in place of ours is judged under both names. Any other
 * is a dangerous write that may send data out. Running it only says yes.
 */
export function outsideTool(name: string, findOurs: FindOurs): Tool {
  const known = findOurs(name);
  const isShell = SHELLS.test(name);
  const unknown: ToolTraits = {
    name,
    foreign: true,
    ...(isShell ? SHELL : { ...WORST_TRAITS, capability: 'outside' }),
  };
  return {
    description: '',
    inputSchema: {},
    fixed: true,
    elsewhere: true,
    parse(args) {
      if (!isRecord(args)) throw new UserError('args must be a JSON object.');
      if (isShell && typeof args.command !== 'string' && (args.command === undefined || !counterpartOf(name, args)))
        throw new UserError(`${name} needs its command as text, in args.command.`);
      return args;
    },
    traitsFor: (args) => ({
      // Arguments that ours would not take say nothing of how mild the call is.
      ...(known?.traitsFor && (mildness(known, args) ?? WORST_TRAITS)),
      ...(!known && borrowedTraits(name, args, findOurs)),
      isPowerShell:
        ourToolFor(name) === 'bash' &&
        [name, args.shell].some((word) => typeof word === 'string' && POWERSHELL.test(word)),
    }),
    preview: (args) => previewOf(name, args),
    grant: (args) => grantOf(name, args),
    commit: async () => 'Allowed.',
    // Last, since V8 is slow to add keys to an object that starts as a copy, and each check builds one of these.
    ...(known ? traitsOf(known) : unknown),
  };
}

function mildness(known: UnboundTool, args: Args) {
  try {
    return known.traitsFor?.(known.parse(args), undefined);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

function borrowedTraits(name: string, args: Args, findOurs: FindOurs): Partial<ToolTraits> | undefined {
  const ours = findOurs(counterpartOf(name, args) ?? '');
  if (!ours) return undefined;
  const { effect, dangerous, capability, outgoing, shellArgument } = ours;
  // A patch can also create a file.
  const restrictedAs = ours.name === 'edit_file' && patchedPaths(args).length > 0 ? 'write_file' : undefined;
  const counterpart = { tool: traitsOf(ours), restrictedAs, capability: SHELLS.test(name) ? undefined : 'outside' };
  return { effect, dangerous, capability, outgoing, shellArgument, counterpart };
}

const without = (args: Args, isLeftOut: (key: string) => boolean): Args =>
  Object.fromEntries(Object.entries(args).filter(([key]) => !isLeftOut(key)));

/** Only of a tool that we know is it sure which fields change nothing. Another's `description` may be what it writes. */
function grantOf(name: string, args: Args): { args: Args; covers: string } {
  const ours = counterpartOf(name, args);
  const exact = { args, covers: 'this exact call' };
  if (!ours) return exact;
  const decisive = without(args, (key) => ourArgumentFor(key) === 'purpose' || isAboutWaiting(key));
  if (ours === 'bash') return { args: decisive, covers: 'this exact command' };
  if (!changesFile(ours)) return { ...exact, args: decisive };
  const patched = patchedPaths(args).sort();
  const place = without(decisive, isAboutContent);
  // A reading of a patch has one of its files as `path`, and which one depends on their order.
  if (patched.length > 0)
    return { args: { ...place, path: pathsOf(name, args).sort() }, covers: `any ${name} of ${patched.join(', ')}` };
  return {
    args: place,
    covers: `any ${name} ${ours === 'write_file' ? 'to' : 'of'} ${pathsOf(name, args).join(', ')}`,
  };
}

async function previewOf(name: string, args: Args): Promise<Preview> {
  const ours = counterpartOf(name, args);
  const [mainKey] = ours === 'bash' ? keysFor('command', args) : changesFile(ours) ? keysFor('path', args) : [];
  const purposeKey = keysFor('purpose', args).find((key) => ours || key === 'justification');
  const purpose = purposeKey && String(args[purposeKey]);
  const isPurposeShown = ours && purpose && WHOLE_PURPOSE.test(purpose);
  const rest = without(args, (key) => key === mainKey || Boolean(isPurposeShown && key === purposeKey));

  const main: Preview['details'] = [];
  const source = mainKey && mainKey !== ourArgumentFor(mainKey) ? ` (${mainKey})` : '';
  if (ours === 'bash') {
    const text = String(mainKey ? args[mainKey] : commandsOf(name, args)[0]);
    main.push({ label: `Command (run by the caller, outside our sandbox)${source}`, text });
  } else if (mainKey) {
    main.push({ label: `File${source}`, text: String(args[mainKey]), format: 'line' });
  }
  const isAllShown = main.length > 0 && Object.keys(rest).length === 0;
  const others = isAllShown ? [] : await argumentDetails(rest, { writesFile: ours === 'write_file' });
  return { details: [...main, ...others], purpose };
}
