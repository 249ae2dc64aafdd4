import { posix } from 'node:path';
import { matchesAny, matchesGlob } from '../glob.ts';
import { allOf, anyOf, both, type Match } from '../match.ts';
import type { ShellCommand } from './analyse.ts';
import { programName, type ShellWord } from './words.ts';

/** The globs that one word may match. `{a,b}` gives several. */
type PatternWord = string[];

export interface CommandPattern {
  program: PatternWord;
  /** `program` without any folder, in lower case. */
  names: string[];
  args: PatternWord[];
  /** For `a | b`: the pattern of `a`. */
  feeder?: CommandPattern;
}

const TOKEN = /\||(?:>\s*)?(?:"[^"]*"|'[^']*'|[^\s|"'])+/g;

const OPTIONS = /^(.*?)(?<!\$)\{((?:[^{}]|(?<=\$)\{\w+\})*)\}(.*)$/s;

export function alternatives(word: string): PatternWord {
  const [, head = '', options, tail = ''] = OPTIONS.exec(word) ?? [];
  if (!options?.includes(',')) return [word];
  return options.split(',').flatMap((option) => alternatives(head + option + tail));
}

/** Undefined for text that is not a pattern. */
export function parsePattern(text: string): CommandPattern | undefined {
  const unquoted = text.replace(/"[^"]*"|'[^']*'/g, 'x');
  if (/[;&`"'\n]|\$\(/.test(unquoted) || (text.match(/\{/g) ?? []).length > 6) return undefined;
  const tokens: string[] = text.match(TOKEN) ?? [];
  const pipe = tokens.lastIndexOf('|');
  const [program, ...args] = tokens
    .slice(pipe + 1)
    .map((token) => alternatives(token.replace(/^>\s*/, '>').replace(/"([^"]*)"|'([^']*)'/g, '$1$2')));
  const feeder = pipe < 0 ? undefined : parsePattern(tokens.slice(0, pipe).join(' '));
  // Braces that were not understood would leave a pattern that never matches.
  if ([program ?? [], ...args].flat().some((word) => /\{[^}]*,|,[^{]*\}/.test(word))) return undefined;
  return program && (pipe < 0 || feeder)
    ? { program, names: program.map((text) => programName({ text })), args, feeder }
    : undefined;
}

const isAnything = (word: PatternWord | undefined): boolean => word?.length === 1 && word[0] === '*';

/** Whether it ends in a `*` that covers any number of words. */
export const isOpen = ({ args }: CommandPattern): boolean => isAnything(args.at(-1));

/** For allowing: word for word, as written. Only a last `*` covers words that bash would expand. */
export function fitsExactly({ program, args }: CommandPattern, words: ShellWord[]): boolean {
  const fits = (pattern: PatternWord, word: ShellWord | undefined) =>
    word !== undefined && !word.shape && matchesAny(pattern, word.text);
  if (!fits(program, words[0])) return false;
  const open = isAnything(args.at(-1));
  const fixed = open ? args.slice(0, -1) : args;
  return (
    (open || words.length === fixed.length + 1) && fixed.every((pattern, index) => fits(pattern, words[index + 1]))
  );
}

const SHORT_OPTIONS = /^-[A-Za-z]+$/;

/** A path without its `//`, `..` and last slash. */
const tidy = (text: string): string =>
  text.replace(/^(>?)(.*)$/s, (_, mark, path) => mark + posix.normalize(path).replace(/(.)\/$/, '$1'));

function hasArgument(glob: string, words: ShellWord[]): Match {
  const isOptions = glob[0] === '-' && SHORT_OPTIONS.test(glob);
  if (isOptions && glob.length > 2 && !words.some(({ text }) => text === glob)) {
    return allOf([...glob.slice(1)], (letter) => hasArgument(`-${letter}`, words));
  }
  let match: Match = 'no';
  for (const { text, shape } of words) {
    // `>` marks a redirect, which only a pattern that names one can match.
    if ((text[0] === '>') !== (glob[0] === '>')) continue;
    if (matchesGlob(glob, text) || (text.includes('/') && matchesGlob(glob, tidy(text)))) return 'yes';
    if (isOptions && glob.length === 2 && SHORT_OPTIONS.test(text) && text.includes(glob.slice(1))) return 'yes';
    if ((shape && mayOverlap(shape, glob)) || mayBeSamePath(text, glob)) match = 'maybe';
  }
  return match;
}

/** Where the command runs is not known here, so an absolute path may be any relative one that it ends with. */
const mayBeSamePath = (text: string, glob: string): boolean =>
  /^>?[/~]/.test(text) && /^>?[^>/~$-]/.test(glob) && matchesGlob(glob.replace(/^>?/, '$&*/'), tidy(text));

/** Whether some text could match both globs, judged by how they start and end. */
function mayOverlap(shape: string, glob: string): boolean {
  if (!glob.includes('*')) return matchesGlob(shape, glob);
  const ends = (text: string) => [text.slice(0, text.indexOf('*')), text.slice(text.lastIndexOf('*') + 1)] as const;
  const [[headA, tailA], [headB, tailB]] = [ends(shape), ends(glob)];
  return (headA.startsWith(headB) || headB.startsWith(headA)) && (tailA.endsWith(tailB) || tailB.endsWith(tailA));
}

/** For restricting: the program by its bare name, and the pattern's other words anywhere among its arguments. */
export function resembles({ names, args, feeder }: CommandPattern, command: ShellCommand): Match {
  if (!matchesAny(names, command.name)) return 'no';
  const given = allOf(args, (word) =>
    isAnything(word) ? 'yes' : anyOf(word, (glob) => hasArgument(glob, command.operands)),
  );
  return feeder ? both(given, () => anyOf(command.feeders, (source) => resembles(feeder, source))) : given;
}
