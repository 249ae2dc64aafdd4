/** A command with its paths spelled by where they lead. The disk is not consulted, so links are not followed. */
import { posix } from 'node:path';
import type { ShellCommand } from './analyse.ts';
import type { Move } from './moves.ts';
import { isOption } from './options.ts';
import { alternatives } from './patterns.ts';
import { type ShellWord, UNKNOWN_WORD } from './words.ts';

export interface Place {
  /** The workspace, checkout or project, as an absolute path. */
  root?: string;
  /** Where the script starts. By default in `root`. */
  start?: string;
}

/** Stand-ins, deep enough that `..` stays within them. No real path holds a NUL. */
const SOMEWHERE = '\0/\0/\0/\0';
const HOMES = '/\0home/';

const MAX_FOLDERS = 8;
const MAX_ALTERNATIVES = 32;
const MAX_PATH = 1000;
/** Paths to resolve in one script. */
const MAX_WORK = 10_000;

const HERE = /^(?:\$PWD|\$\{PWD\}|\$\(pwd(?: -[LP])?\)|`pwd`)(?=\/|$)/;
const HOME = /^(?:\$HOME|\$\{HOME\})(?=\/|$)/;
const COMPUTED = /[$`]|\{\}|^$/;

/** The last parts of a path, if they are globs that leave out next to nothing: `*`, `.*`, `?*`, `.[!.]*`. */
const MATCHES_ALL = /^\.{0,2}(?:[*?]|\[[!^]\.\]|\[a-z\])*\*\?*$/;

/** These hold so much that being inside them says nothing. */
const WIDE_ROOT = /^\/(?:(?:home|Users)(?:\/[^/]+)?|root|etc|usr|var|opt|srv|mnt|tmp)?$/;
const TEMPORARY = /^\/(?:var\/)?tmp(?:\/|$)/;

const isWithin = (folder: string, path: string): boolean => `${path}/`.startsWith(`${folder.replace(/\/$/, '')}/`);

const withKnownStart = ({ text, shape }: ShellWord): string =>
  (shape ? text.replace(HERE, '.').replace(HOME, '~') : text).replace(/^~\+(?=\/|$)/, '.');

const absolute = (path: string, folder: string): string =>
  posix.normalize(path[0] === '~' ? HOMES + path : path[0] === '/' ? path : `${folder}/${path}`);

/** The folders that a command may run in. One that is not known is taken as the root, or as a folder deep inside it. */
function foldersAfter(moves: Move[], root: string, start: string): string[] {
  const unknown = [root, `${root}/${SOMEWHERE}`];
  let folders = [start];
  for (const { to, isCertain } of moves) {
    const path = withKnownStart(to);
    const reached = folders.flatMap((folder) => {
      const target = absolute(path, folder).replace(/(.)\/$/, '$1');
      const isScratch = TEMPORARY.test(target) && !isWithin(root, target) && !isWithin(target, root);
      const isComputed = to.shape && (COMPUTED.test(path) || path.includes('*'));
      return isComputed || isScratch || target.length > MAX_PATH ? unknown : target;
    });
    folders = [...new Set(isCertain ? reached : [...reached, ...folders])].slice(0, MAX_FOLDERS);
  }
  return folders;
}

/** Relative inside the root, `~/…` inside a home, and else absolute. A folder above the root is `..` as well. */
function spellings(path: string, folder: string, root: string): string[] {
  const target = absolute(path, folder);
  if (target.startsWith(HOMES) && target !== HOMES) return [target.slice(HOMES.length)];
  const mayBeInside = path[0] !== '/' || !WIDE_ROOT.test(root);
  if (mayBeInside && isWithin(root, target)) return [target.slice(root.length).replace(/^\//, '') || '.'];
  return isWithin(target, root) ? [target, '..'] : [target];
}

function withoutMatchAll(path: string): string {
  const parts = posix.normalize(path).replace(/\/$/, '').split('/');
  const kept = parts.slice(0, parts.findLastIndex((part) => !MATCHES_ALL.test(part)) + 1);
  return kept.length === 0 ? '.' : kept.join('/') || '/';
}

const hasBraces = ({ text, shape }: ShellWord): boolean => shape !== undefined && text.includes('{');

const countAlternatives = (path: string): number =>
  path.split('{').reduce((product, part) => product * part.split(',').length, 1);

function resolveWord(word: ShellWord, folder: string, root: string): ShellWord[] {
  const resolve = (path: string) => spellings(path, folder, root);
  const path = withKnownStart(word);
  if (!word.shape) return resolve(path).map((text) => ({ text }));
  if (COMPUTED.test(path) || path.length > MAX_PATH || countAlternatives(path) > MAX_ALTERNATIVES) {
    const shape = path === word.text ? word.shape : path.replace(/[$`{].*/s, '*');
    if (shape[0] === '*' && !/^[/~]/.test(path)) return [word];
    return [{ text: resolve(path)[0] ?? path, shape: shape[0] === '*' ? shape : resolve(shape)[0] }];
  }
  // A glob stands for itself, and `*` for its folder too. One that asks for hidden files may be any that it fits.
  return alternatives(path).flatMap((glob) => {
    const isHidden = /(?:^|\/)\.[^/]*[*?[][^/]*$/.test(glob);
    return [
      ...resolve(glob).map((text) => ({ text, shape: isHidden ? text.replace(/\?|\[[^\]]*\]/g, '*') : undefined })),
      ...resolve(withoutMatchAll(glob)).map((text) => ({ text })),
    ];
  });
}

/** What is left of a `find` that deletes, when it picks no files by name, age or the like. */
const TAKES_EVERYTHING = /^(?:(?:-(?:delete|depth|xdev|print|(?:min|max)depth \d+|type [fd]|i?name \*)) )*$/;

function resolveOperands({ name, operands }: ShellCommand, folder: string, root: string) {
  const resolve = (word: ShellWord): ShellWord[] => {
    if (isOption(word)) return [word];
    if (word.text[0] !== '>') return resolveWord(word, folder, root);
    const file = { text: word.text.slice(1), shape: word.shape?.slice(1) };
    return resolveWord(file, folder, root).map(({ text, shape }) => ({
      text: `>${text}`,
      shape: shape && `>${shape}`,
    }));
  };
  if (name !== 'find') return [{ name, operands: operands.flatMap(resolve) }];

  const given = operands.filter(({ text }) => !/^-[HLP]$/.test(text));
  const end = given.findIndex(({ text }) => /^[-(!>]/.test(text));
  const [starts, rest] = end < 0 ? [given, []] : [given.slice(0, end), given.slice(end)];
  const trees = (starts.length > 0 ? starts : [{ text: '.' }]).flatMap(resolve);
  const tests = rest.map(({ text }) => (text[0] === '>' ? '' : `${text} `)).join('');
  const deletesAll = tests.includes('-delete') && TAKES_EVERYTHING.test(tests);
  return [
    { name, operands: [...trees, ...rest.flatMap((word) => (word.text[0] === '>' ? resolve(word) : word))] },
    ...(deletesAll ? [{ name: 'rm', operands: [{ text: '-r' }, ...trees] }] : []),
  ];
}

const asFolder = (path: string | undefined): string | undefined =>
  path?.startsWith('/') ? posix.resolve(path) : undefined;

/** For each command, and each folder that it may run in, the commands that it amounts to there. */
export function resolvePaths(commands: ShellCommand[], place: Place): ShellCommand[][][] {
  const root = asFolder(place.root) ?? `/${SOMEWHERE}`;
  const start = asFolder(place.start) ?? root;
  let workLeft = MAX_WORK;
  return commands.map((command) => {
    const { operands, moves } = command;
    const words = operands.reduce((sum, word) => sum + (hasBraces(word) ? MAX_ALTERNATIVES : 1), moves.length);
    workLeft -= words * Math.min(2 ** moves.length, MAX_FOLDERS);
    // What is written still counts, and whatever else a rule names may be there.
    if (workLeft < 0) return [[{ ...command, operands: [...operands, UNKNOWN_WORD] }]];
    return foldersAfter(moves, root, start).map((folder) =>
      resolveOperands(command, folder, root).map((resolved) => ({ ...command, ...resolved })),
    );
  });
}
