import { programName, type ShellWord, UNKNOWN_WORD } from './words.ts';
import { isWrapper } from './wrappers.ts';

/** They set variables, or change what a later command name means. Some evaluate their arguments as code. */
const CHANGE_THE_SHELL = new Set(
  `. alias bind compgen complete declare enable export fc getopts hash history jobs let local mapfile read readarray
  readonly set shopt source trap typeset unset wait`.split(/\s+/),
);

/** Whether a command assigns a variable, or otherwise changes how the rest of the script is read. */
export function changesTheShell([program = UNKNOWN_WORD, ...args]: ShellWord[]): boolean {
  const name = programName(program);
  const [first] = args;
  // `-v NAME` evaluates an array index, and with it any command in there. `%n` assigns.
  if (name === 'printf')
    return first !== undefined && (first.shape !== undefined || /^-|%[^%a-mo-zA-Z]*[hjlLtz]*n/.test(first.text));
  if (name === 'test' || name === '[')
    return args.some(({ text, shape }) => shape !== undefined || /^-[vR]$/.test(text));
  if (isWrapper(name)) return args.some(({ text }) => /^[^-=][^=]*=/.test(text));
  return CHANGE_THE_SHELL.has(name);
}

/** Whether a command is another way to write `printenv`. */
export function printsEnvironment([program = UNKNOWN_WORD, ...args]: ShellWord[], wrapsSomething: boolean): boolean {
  const name = programName(program);
  if (name === 'env') return !wrapsSomething;
  if (name === 'set') return args.length === 0;
  return ['export', 'declare', 'typeset'].includes(name) && args.every(({ text }) => /^-[px]+$/.test(text));
}
