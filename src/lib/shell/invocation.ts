/** A command read against what is known of its program. */
import { isOption, mayBeAnyOption, type OptionTable, optionsIn, optionTable, readArguments } from './options.ts';
import { findProgram } from './programs/index.ts';
import type { Program } from './programs/program.ts';
import { programName, type ShellWord, UNKNOWN_WORD } from './words.ts';

export interface Invocation {
  /** The entry of its innermost subcommand. If that has subcommands itself, the command names none. */
  entry: Program;
  /** The entries on the way there, the program's first. Empty for a program that is not known. */
  lineage: Program[];
  /** The options before a subcommand, with their values. */
  leading: Record<'inert' | 'movable' | 'others', ShellWord[]>;
  /** What follows the last subcommand. */
  args: ShellWord[];
}

/** What such options usually mean, for a program that is not known. */
const ANY_PROGRAM: Program = {
  risky: `--output-file --output-dir --out --out-file --outfile --log-file --exec --execute --eval --command --shell
    --editor --pager --plugin --require --config --config-file --server --host --hostname --url --endpoint --address
    --endpoint-url --proxy --token --api-key --user --username --password --profile --context --kubeconfig --cwd --chdir`,
};

const MAX_SUBCOMMANDS = 6;

/** Every list comes from the entries of the programs, so there are only so many. */
const tables = new Map<string, OptionTable>();

function tableOf(...lists: (string | undefined)[]): OptionTable {
  const list = lists.join(' ');
  const table = tables.get(list) ?? optionTable(list);
  tables.set(list, table);
  return table;
}

/** A name, or `owner/name`. With a host before it, gh's `--repo` would change the server. */
const PLAIN_VALUE = /^=?\w[\w.-]*(?:\/[\w.-]+)?$/;

/** The option that `words` starts with, and its value. */
function takeLeading([word = UNKNOWN_WORD, next]: ShellWord[], { leading = {}, ...entry }: Program) {
  const table = tableOf(entry.options, entry.risky, leading.inert, leading.movable, leading.others);
  const options = optionsIn(word, table, entry.wholeWords);
  const { name = '', value: attached } = options.at(-1) ?? {};
  const separate = !attached && table.get(name) === 'value' ? next : undefined;
  const value = attached ?? separate;
  const taken = separate ? [word, separate] : [word];
  const isPlain = options.length === 1 && taken.every(({ shape }) => !shape);
  if (isPlain && !value && tableOf(leading.inert).has(name)) return { kind: 'inert', taken } as const;
  const isMovable = isPlain && tableOf(leading.movable).has(name) && PLAIN_VALUE.test(value?.text ?? '');
  return { kind: isMovable ? 'movable' : 'others', taken } as const;
}

const MAX_WORDS = 500;
const MAX_CHARACTERS = 20_000;

/** Reading one takes more than linear time. Nothing is taken as safe that is too long for it. */
export const isReadable = (words: ShellWord[]): boolean =>
  words.length <= MAX_WORDS && words.reduce((sum, { text }) => sum + text.length, 0) <= MAX_CHARACTERS;

export function readInvocation([program = UNKNOWN_WORD, ...words]: ShellWord[]): Invocation {
  const known = findProgram(programName(program));
  const call: Invocation = {
    entry: known ?? ANY_PROGRAM,
    lineage: known ? [known] : [],
    leading: { inert: [], movable: [], others: [] },
    args: [],
  };
  let index = 0;
  for (let word = words[0]; word && call.lineage.length <= MAX_SUBCOMMANDS; word = words[index]) {
    const { subcommands, otherwise = {} } = call.entry;
    if (!subcommands) break;
    if (isOption(word) && !mayBeAnyOption(word)) {
      const { kind, taken } = takeLeading(words.slice(index, index + 2), call.entry);
      call.leading[kind].push(...taken);
      index += taken.length;
      continue;
    }
    if (word.shape) break;
    call.entry = (Object.hasOwn(subcommands, word.text) && subcommands[word.text]) || otherwise;
    call.lineage.push(call.entry);
    index++;
  }
  return { ...call, args: words.slice(index) };
}

export function argumentsOf({ entry, lineage, args }: Invocation) {
  const entries = lineage.length > 0 ? lineage : [entry];
  const harmless = tableOf(...entries.map(({ options }) => options));
  const risky = tableOf(...entries.map(({ risky }) => risky));
  const table = tableOf(...entries.flatMap(({ options, risky }) => [options, risky]));
  return { harmless, risky, read: readArguments(args, table, entries[0]?.wholeWords) };
}

/** The words that make a command write files, start programs, show secrets, or turn to another server or identity. */
export function riskyWords(call: Invocation): ShellWord[] {
  const { entry, lineage, leading, args } = call;
  if (entry.subcommands) return [...leading.others, ...args];
  const { harmless, risky, read } = argumentsOf(call);
  const isShortened = (name: string) =>
    lineage[0]?.abbreviates && name.startsWith('--') && [...risky.keys()].some((whole) => whole.startsWith(name));
  const options = read.options.filter(({ name, value }) =>
    harmless.has(name) ? entry.isClosed && value?.shape : entry.isClosed || risky.has(name) || isShortened(name),
  );
  return [
    ...leading.others,
    ...options.flatMap(({ word, value }) => (value && args.includes(value) ? [word, value] : word)),
    ...(entry.isClosed || risky.size > 0 ? read.unclear : []),
    ...(entry.riskyWords?.(read, args) ?? []),
  ];
}
