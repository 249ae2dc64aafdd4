/** Patterns of calls, as grants hold them and as rules are made from them. */
import { posix } from 'node:path';
import { similarCommands } from '../lib/shell/similar.ts';
import type { ArgumentTest, CallPattern, ToolTraits } from './types.ts';

export type { CallPattern };

type Args = Record<string, unknown>;

const FILE_TOOLS = ['write_file', 'edit_file'];
/** No part of it starts with a dot, which leaves out `..`, and also `.git`, `.github` and other agents' settings. */
const VISIBLE_PATH = String.raw`^[^./\\~:][^/\\:]*(?:/[^./\\:][^/\\:]*)*$`;
const MAX_FIXED_VALUE = 60;

/** Arguments that say where a call acts, as opposed to what it does there. */
const PLACE = /owner|repo|project|team|org|space|env|cluster|channel|service|region|account|database|bucket/i;
/** Arguments that are written anew for each call. */
const PROSE = /^(?:text|body|content|message|title|description|summary|comment)$/i;
/** With one of these free, a tool is a shell or an interpreter by another name. */
const CODE = /(?:^|_|\b)(?:command|cmd|script|code|sql|query|expression|function)s?$/i;

/** A grant or a rule from a card covers a credential only if it names it. */
export function commandPattern(tool: string, command: string[], credentials: unknown): CallPattern {
  const names = Array.isArray(credentials) ? credentials.map(String) : [];
  return { tool: [tool], command, args: { credentials: names.length > 0 ? { equals: names } : { absent: true } } };
}

/** The named arguments must be as they are in `args`, or missing as they are. The others are free. */
export function argumentPattern(tool: string, args: Args, names: string[]): CallPattern {
  const testOf = (value: unknown): ArgumentTest =>
    value === undefined ? { absent: true } : { equals: [typeof value === 'string' ? value : JSON.stringify(value)] };
  const tests = names.map((name) => [name, testOf(args[name])]);
  return { tool: [tool], ...(tests.length > 0 && { args: Object.fromEntries(tests) }) };
}

export const freeCodeIn = (names: string[]): string | undefined =>
  names.find((name) => CODE.test(name.replace(/[A-Z]/g, '_$&')));

/** `*` alone stands for the workspace, without its hidden files. */
export const folderPattern = (tool: string, glob: string): CallPattern => ({
  tool: [...new Set([...FILE_TOOLS, tool])],
  args: { path: glob === '*' ? { regex: [VISIBLE_PATH] } : { glob: [glob] } },
});

function folderPatterns(tool: string, path: string): CallPattern[] {
  const folders: string[] = [];
  for (let folder = posix.dirname(path); !/^[./]*$/.test(folder); folder = posix.dirname(folder)) folders.push(folder);
  const isOutside = /^(?:[/~]|\.\.\/|\w:)/.test(path);
  const offered = isOutside ? folders.slice(0, 1) : [...folders.slice(0, 1), ...folders.slice(-1)];
  const globs = [...new Set(offered)].filter((folder) => !folder.includes('*')).map((folder) => `${folder}/*`);
  return [...globs, ...(new RegExp(VISIBLE_PATH).test(path) ? ['*'] : [])].map((glob) => folderPattern(tool, glob));
}

function toolPatterns(tool: string, args: Args): CallPattern[] {
  const isIdentifier = (name: string, value = args[name]) =>
    name !== '*' &&
    !PROSE.test(name) &&
    typeof value !== 'object' &&
    String(value).length <= MAX_FIXED_VALUE &&
    !/\s/.test(String(value));
  const given = Object.keys(args);
  const identifiers = given.filter((name) => isIdentifier(name));
  const choices = [identifiers, identifiers.filter((name) => PLACE.test(name)), []];
  return choices
    .filter((fixed, index) => fixed.length !== choices[index - 1]?.length)
    .filter((fixed) => !freeCodeIn(given.filter((name) => !fixed.includes(name))))
    .map((fixed) => argumentPattern(tool, args, fixed));
}

/** Our other tools are few, and have no argument that says where they act. */
export const takesArgumentPatterns = (tool: ToolTraits): boolean =>
  Boolean(tool.identifiedBy ?? tool.connection ?? tool.plugin ?? tool.foreign) &&
  tool.effect !== 'execute' &&
  tool.capability !== 'files';

/** The patterns that a person may be offered for a call, the narrowest first. `args` are as rules see them. */
export function patternsFor(tool: ToolTraits, args: Args): CallPattern[] {
  const { name, shellArgument, identifiedBy } = tool;
  if (shellArgument !== undefined) {
    const choices = tool.isPowerShell ? [] : similarCommands(String(args[shellArgument] ?? ''));
    return choices.map((command) => commandPattern(name, command, args.credentials));
  }
  if (tool.capability === 'files') return typeof args.path === 'string' ? folderPatterns(name, args.path) : [];
  if (!takesArgumentPatterns(tool)) return [];
  return identifiedBy ? [argumentPattern(name, args, identifiedBy)] : toolPatterns(name, args);
}

export function describePattern({ tool, command, args = {} }: CallPattern): string {
  const valuesOf = (test: ArgumentTest | undefined) => (test && 'equals' in test ? test.equals : []);
  if (command) {
    const credentials = valuesOf(args.credentials);
    return command.join(', ') + (credentials.length > 0 ? ` (with the credential ${credentials.join(', ')})` : '');
  }
  if (args.path && 'regex' in args.path) return 'writing any file of the workspace that is not hidden';
  if (args.path && 'glob' in args.path) return `writing ${args.path.glob.join(', ')}`;
  const fixed = Object.entries(args).flatMap(([name, test]) => ('absent' in test ? [] : `${name}=${valuesOf(test)}`));
  return fixed.length > 0 ? `${tool.join(', ')} with ${fixed.join(', ')}` : `any call of ${tool.join(', ')}`;
}

/** As a rule file would have it. */
export const allowRuleOf = <When extends CallPattern>(when: When) => ({
  when,
  then: 'allow' as const,
  ...(when.command && { filters: true, safeOptions: true }),
});
