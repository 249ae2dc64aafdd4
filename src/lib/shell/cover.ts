/** Whether patterns allow a script. */
import { matchesGlob } from '../glob.ts';
import type { ShellCommand } from './analyse.ts';
import { isHarmlessFilter } from './filters.ts';
import { argumentsOf, type Invocation, isReadable, readInvocation, riskyWords } from './invocation.ts';
import { isOption } from './options.ts';
import { type CommandPattern, fitsExactly, isOpen } from './patterns.ts';
import type { ShellWord } from './words.ts';

export interface Listing {
  patterns: readonly CommandPattern[];
  /** What it lists may be piped into harmless filters. */
  filters?: boolean;
  /** A `*` does not cover risky words. */
  safeOptions?: boolean;
}

/** The words as the pattern has them, if it fits: as they were typed, or without harmless options before the subcommand. */
function align(pattern: CommandPattern, words: ShellWord[], { leading }: Invocation): ShellWord[] | undefined {
  if (fitsExactly(pattern, words)) return words;
  const { inert, movable } = leading;
  if (inert.length + movable.length === 0) return undefined;
  const bare = words.filter((word) => !inert.includes(word) && !movable.includes(word));
  // The pattern must have had room for them at its end, where a `--` would make them something else.
  const hasRoom = isOpen(pattern) && !bare.slice(0, pattern.args.length).some(({ text }) => text === '--');
  return (movable.length === 0 || hasRoom) && fitsExactly(pattern, bare) ? bare : undefined;
}

/** `--context=*` and `--context *` spell an option with any value. `--*` and a lone `*` spell nothing. */
function spells({ args }: CommandPattern, words: ShellWord[], word: ShellWord, call: Invocation): boolean {
  const globs = word.shape ? [] : (args[words.indexOf(word) - 1] ?? []);
  const isValue =
    !isOption(word) &&
    (call.leading.others.includes(word) || argumentsOf(call).read.options.some(({ value }) => value === word));
  return globs.some((glob) => matchesGlob(glob, word.text) && (isValue || !/^[^=/]*\*/.test(glob)));
}

/** What arrives on its input is as free as an argument that `*` covers. */
function takesOrdersFromInput({ feeders, hasOwnInput }: ShellCommand, { entry, lineage }: Invocation): boolean {
  const isWellKnown = lineage.length === 1 && entry.isClosed;
  return (hasOwnInput || feeders.length > 0) && !isWellKnown && (entry.kind === 'runs' || entry.kind === 'destroys');
}

/** `call` is missing for a command that is too long to read. */
function lists({ patterns, safeOptions }: Listing, command: ShellCommand, call: Invocation | undefined): boolean {
  if (!call) return !safeOptions && patterns.some((pattern) => fitsExactly(pattern, command.words));
  return patterns.some((pattern) => {
    const words = align(pattern, command.words, call);
    if (!words || !safeOptions) return words !== undefined;
    return !takesOrdersFromInput(command, call) && riskyWords(call).every((word) => spells(pattern, words, word, call));
  });
}

/** For each command, the listing that covers it. A filter is covered by that of the command which it follows. */
export function coverCommands<Item extends Listing>(
  commands: ShellCommand[],
  listings: readonly Item[],
): (Item | undefined)[] {
  const filtered = new Map<ShellCommand | undefined, Item | undefined>();
  return commands.map((command) => {
    const call = isReadable(command.words) ? readInvocation(command.words) : undefined;
    const own = listings.filter((listing) => lists(listing, command, call));
    const source = filtered.get(command.feeders.at(-1));
    const inherited = source && isHarmlessFilter(command) ? source : undefined;
    filtered.set(command, own.find(({ filters }) => filters) ?? inherited);
    return own[0] ?? inherited;
  });
}
