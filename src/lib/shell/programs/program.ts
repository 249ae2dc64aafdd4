import type { Arguments } from '../options.ts';
import type { ShellWord } from '../words.ts';

/** What is known of a program, or of one of its subcommands. Lists of options are written as `optionTable` reads them. */
export interface Program {
  /**
   * `reads` changes nothing without a risky option or operand. `destroys` removes or overwrites what its operands name,
   * and `runs` takes code or a command in its arguments.
   */
  kind?: 'reads' | 'destroys' | 'runs';
  /** Harmless options. Unless `isClosed`, only those matter that take a value or that start like a risky one. */
  options?: string;
  /** Options that write a file, start a program, show a secret, or change the server, identity, config or directory. */
  risky?: string;
  /** Every option that `options` lacks counts as risky. A program whose operands decide what it does needs that. */
  isClosed?: true;
  /** The words that are risky for what they say, or for where they stand. */
  riskyWords?(read: Arguments, args: ShellWord[]): ShellWord[];
  /** It accepts the start of a long option for the whole. */
  abbreviates?: true;
  /** Its long options have one dash. */
  wholeWords?: true;
  /** Present for whatever has subcommands. They inherit `options`, `risky` and the style of options. */
  subcommands?: Record<string, Program>;
  /** Stands for a subcommand that is not listed. */
  otherwise?: Program;
  /** Options before the subcommand: those that change nothing of note, that mean the same after it, and that take a value. */
  leading?: { inert?: string; movable?: string; others?: string };
}

/** Gives several names the same entry. */
export const each = (names: string, program: Program): Record<string, Program> =>
  Object.fromEntries((names.match(/\S+/g) ?? []).map((name) => [name, program]));

export const READS: Program = { kind: 'reads' };
export const DESTROYS: Program = { kind: 'destroys' };
export const RUNS: Program = { kind: 'runs' };
export const GROUP: Program = { subcommands: {} };

export const hasOption = ({ options }: Arguments, ...names: string[]): boolean =>
  options.some(({ name }) => names.includes(name));

/** The options among `names` whose value is computed, or fails the test. */
export const withBadValue = (
  { options }: Arguments,
  names: string[],
  isFine: (value: string) => boolean,
): ShellWord[] =>
  options
    .filter(({ name, value }) => names.includes(name) && (!value || value.shape || !isFine(value.text)))
    .flatMap(({ word, value }) => (value && word.text.endsWith(value.text) ? [word] : [word, value ?? word]));

/** The words that are computed, or that match. */
export const matching = (words: ShellWord[], pattern: RegExp): ShellWord[] =>
  words.filter(({ text, shape }) => shape !== undefined || pattern.test(text));
