/** Patterns that cover a script and others like it, and the patterns that cover too much to be granted. */
import { analyseShell, type ShellCommand } from './analyse.ts';
import { coverCommands } from './cover.ts';
import { isHarmlessFilter } from './filters.ts';
import { argumentsOf, isReadable, readInvocation, riskyWords } from './invocation.ts';
import { type CommandPattern, parsePattern } from './patterns.ts';
import type { ShellWord } from './words.ts';

const MAX_CHOICES = 3;
/** More than this would not be read before the click. */
const MAX_PATTERNS = 8;
const MAX_PATTERN_LENGTH = 200;
const MAX_SPELLINGS = 256;

/** With no arguments, these read a program from their input. */
const INTERACTIVE = /(?:^|\/)(?:(?:a|ba|da|k|z|fi|pw)?sh|python|node|perl|ruby|php|lua|deno|su)[\d.]*$/i;

function whyWordsAreTooWide(texts: string[]): string | undefined {
  const [program = '', ...rest] = texts;
  if (program.includes('*')) return 'Its program is a wildcard, so it would cover any command.';
  const words = texts.map((text): ShellWord => (text.includes('*') ? { text, shape: text } : { text }));
  const call = readInvocation(words);
  const { entry, leading, args } = call;
  const name = texts.slice(0, texts.length - args.length).join(' ');
  const isFree = rest.some((text) => text.includes('*'));
  if (entry.subcommands && isFree) return `It would cover every subcommand of ${name}. Name one.`;
  if (leading.others.some(({ shape }) => shape))
    return `It leaves open an option that changes what ${program} runs, or where. Give its value.`;
  // The value of an unknown option looks like a subcommand that is not listed.
  const mayHideSubcommand = leading.others.length > 0 && Object.keys(entry).length === 0 && args[0]?.shape;
  if (mayHideSubcommand) return `It may cover every subcommand of ${program}. Put the subcommand first.`;
  if (entry.kind === 'runs' && isFree)
    return `${name} runs whatever its arguments say, so with a wildcard it would cover any command.`;
  return undefined;
}

/** Why a pattern may never be a grant, as a sentence. */
export function whyTooWide({ program, args, feeder }: CommandPattern): string | undefined {
  if (feeder) return 'It holds a pipe. Give each command a pattern of its own.';
  let spellings: string[][] = [[]];
  for (const globs of [program, ...args]) {
    spellings = spellings.flatMap((start) => globs.map((glob) => [...start, glob]));
    if (spellings.length > MAX_SPELLINGS) return 'It has too many alternatives to check. Split it up.';
  }
  const [bare] = args.length === 0 ? program.filter((text) => INTERACTIVE.test(text)) : [];
  if (bare) return `${bare} runs whatever arrives on its input, so it would cover any command.`;
  return spellings.map(whyWordsAreTooWide).find((why) => why !== undefined);
}

/** Patterns have no way to escape `*` or a list in braces, so a word that holds one can't be spelled. */
function spell({ text, shape }: ShellWord): string | undefined {
  if (shape || text.length > MAX_PATTERN_LENGTH || /[*\p{C}]|\{.*,|,.*\}/u.test(text)) return undefined;
  if (/^[\w@%+=:,./~^-]+$/.test(text)) return text;
  return text === '' ? "''" : text.replace(/[^']+|'+/g, (run) => (run[0] === "'" ? `"${run}"` : `'${run}'`));
}

function patternText(words: ShellWord[], isOpen: boolean): string | undefined {
  const spelled = words.map(spell);
  return spelled.includes(undefined) ? undefined : [...spelled, ...(isOpen ? ['*'] : [])].join(' ');
}

/** Narrowest first. Not all of them need hold. */
function candidatesFor({ words }: ShellCommand): (string | undefined)[] {
  const call = readInvocation(words);
  const { entry, lineage, leading, args } = call;
  const risky = riskyWords(call);
  const [operand] = argumentsOf(call).read.operands;
  const isKnown = lineage.length > 0;
  if (entry.kind === 'destroys' || entry.kind === 'runs' || entry.subcommands || (!isKnown && !operand)) return [];

  const skipped = leading.others.length > 0 ? [] : [...leading.inert, ...leading.movable];
  const kept = words.filter((word) => !skipped.includes(word));
  const through = (...needed: (ShellWord | undefined)[]) => {
    const end = Math.max(
      kept.length - args.length,
      ...[...risky, ...needed].map((word) => (word ? kept.indexOf(word) + 1 : 0)),
    );
    return patternText(kept.slice(0, end), true);
  };
  // The first operand of an unknown program may well be its subcommand.
  if (!isKnown) return [through(operand)];
  if (lineage.length === 1) return [through()];
  const namesKind = operand && operand === args[0] && /^[a-z][a-z./-]*$/.test(operand.text);
  return [...(namesKind ? [through(operand)] : []), through()];
}

function holds(text: string, command: ShellCommand): boolean {
  const pattern = text.length <= MAX_PATTERN_LENGTH ? parsePattern(text) : undefined;
  if (!pattern || whyTooWide(pattern)) return false;
  return coverCommands([command], [{ patterns: [pattern], safeOptions: true }])[0] !== undefined;
}

function patternsFor(command: ShellCommand): string[] {
  const holding = (texts: (string | undefined)[]) =>
    texts.flatMap((text) => (text && holds(text, command) ? text : []));
  const open = holding(candidatesFor(command));
  return open.length > 0 ? open : holding([patternText(command.words, false)]);
}

/**
 * Up to three choices, narrowest first. Each lists patterns that together cover the script, given `filters` and
 * `safeOptions`. What destroys or runs code gets only its exact words.
 */
export function similarCommands(script: string): string[][] {
  const { commands, obstacle } = analyseShell(script);
  if (obstacle || commands.length === 0 || !commands.every(({ words }) => isReadable(words))) return [];
  const ladders = commands.filter((command) => !isHarmlessFilter(command)).map(patternsFor);
  if (ladders.some((ladder) => ladder.length === 0)) return [];
  const choices = Array.from({ length: MAX_CHOICES }, (_, step) => [
    ...new Set(ladders.flatMap((ladder) => ladder[step] ?? ladder.slice(-1))),
  ]);
  const distinct = new Map(choices.map((choice) => [choice.join('\n'), choice]));
  return [...distinct.values()].filter((choice) => choice.length <= MAX_PATTERNS);
}
