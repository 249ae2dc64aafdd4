/** Another agent's arguments, in the words that rules use. */
import { posix } from 'node:path';
import { UserError } from '../../lib/errors.ts';
import { commandLine } from '../../lib/shell/command-line.ts';
import type { Place } from '../../lib/shell/resolve.ts';
import {
  changesFile,
  isSearch,
  type OurTool,
  ourToolFor,
  searchedFolder,
  takesFile,
  textsFor,
} from './outside-names.ts';
import type { Args } from './tool.ts';

/** Rules are tried once for each. */
const MAX_PATHS = 200;

const isWords = (value: unknown): value is string[] =>
  Array.isArray(value) && value.length > 0 && value.every((word) => typeof word === 'string');

/** Codex gives its `shell` a list of words. */
export const commandsOf = (name: string, args: Args): string[] => [
  ...(/^(?:local_)?shell$/i.test(name) && isWords(args.command) ? [commandLine(args.command)] : []),
  ...textsFor('command', args),
];

const PATCHED_FILE = /^[ \t]*\*\*\* (?:(?:Add|Update|Delete) File|Move to):(.*)/gim;
const DIFFED_FILE = /^--- (?:a\/)?([^\t\n]*).*\n\+\+\+ (?:b\/)?([^\t\n]*)|^(?:rename|copy) (?:from|to) (.*)/gm;

/** The files that a patch names, in the format of `apply_patch` or of `diff -u`. */
export function patchedPaths(args: Args): string[] {
  const patches = [
    ...textsFor('patch', args),
    ...textsFor('command', args),
    ...(isWords(args.command) ? args.command : []),
  ];
  const paths = patches
    .map((patch) => patch.replaceAll('\r\n', '\n'))
    .flatMap((patch) => [...patch.matchAll(PATCHED_FILE), ...patch.matchAll(DIFFED_FILE)])
    .flatMap(([, ...names]) => names.map((name) => name?.trim() ?? ''));
  return [...new Set(paths)].filter((path) => path && path !== '/dev/null');
}

/** Whether `path` may be what a caller, such as the hook, has made of `given` by naming it from the project. */
function restates(path: string, given: string): boolean {
  const own = posix.normalize(given.replaceAll('\\', '/')).replace(/^(?:~\/|(?:\.\.\/)+)/, '');
  return `/${path}`.endsWith(`/${own}`) || (/^(?:[/~]|\w:|\.\.)/.test(given) && own.endsWith(`/${path}`));
}

/** Every path that the call names, since the caller's tool may heed any of them. */
export function pathsOf(name: string, args: Args): string[] {
  const ours = ourToolFor(name);
  const path = typeof args.path === 'string' ? posix.normalize(args.path) : undefined;
  const isTranslated = ours === name && path !== undefined;
  const given = takesFile(ours) || isSearch(ours) || ours === 'list_dir' ? textsFor('path', args) : [];
  const searched = isSearch(ours) && !isTranslated ? searchedFolder(ours, args) : undefined;
  const named = [
    path,
    ...given.filter((other) => !(isTranslated && restates(path, other))),
    ...(ours === 'edit_file' ? patchedPaths(args) : []),
    searched,
  ].filter((one) => typeof one === 'string');
  // The caller says where its links lead.
  if (named.length > 0 && typeof args.real_path === 'string') named.push(args.real_path);
  const paths = [...new Set(named.map((one) => posix.normalize(one)))];
  if (paths.length > MAX_PATHS) throw new UserError(`It names more than ${MAX_PATHS} files. Do it in smaller pieces.`);
  return paths;
}

/** Our tool of that name, if the arguments are of its kind too. A `read` of something other than a file is not ours. */
export function counterpartOf(name: string, args: Args): OurTool | undefined {
  const ours = ourToolFor(name);
  const has = (...keys: string[]) => keys.some((key) => typeof args[key] === 'string');
  if (ours === 'bash') return commandsOf(name, args).length > 0 ? ours : undefined;
  if (ours === 'fetch_url') return has('url') ? ours : undefined;
  if (ours === 'web_search') return has('query', 'search_term') ? ours : undefined;
  if (isSearch(ours)) return has('pattern', 'query', 'glob_pattern') ? ours : undefined;
  return ours && pathsOf(name, args).length > 0 ? ours : undefined;
}

/** The call once for each value that one of our arguments may have. Its own keys stay, for the rules that name them. */
export function outsideReadings(name: string, args: Args): Args[] {
  const ours = ourToolFor(name);
  const writes = changesFile(ours);
  const values = Object.entries({
    path: pathsOf(name, args),
    command: ours === 'bash' ? commandsOf(name, args) : [],
    content: writes ? textsFor('content', args) : [],
    old_string: writes ? textsFor('old_string', args) : [],
    new_string: writes ? textsFor('new_string', args) : [],
  }).filter(([, texts]) => texts.length > 0);
  const count = values.reduce((product, [, texts]) => product * texts.length, 1);
  if (count > MAX_PATHS) throw new UserError('It gives the same arguments under too many names. Give each once.');
  let readings = [args];
  for (const [key, texts] of values)
    readings = readings.flatMap((one) => texts.map((text) => ({ ...one, [key]: text })));
  return readings;
}

/** The caller's project stands for the workspace. Without one, the folder that the command starts in does. */
export function outsidePlace({ project, cwd, workdir, dir_path }: Args): Place {
  const folders = [project, cwd, workdir, dir_path].filter((folder) => typeof folder === 'string');
  return { root: folders[0], start: folders.reduce((from, to) => (to[0] === '/' ? to : posix.join(from, to)), '') };
}
