import { programName, type ShellWord, UNKNOWN_WORD } from './words.ts';

/** A change of directory that comes before a command. */
export interface Move {
  to: ShellWord;
  /** The command runs only if the change succeeded. */
  isCertain: boolean;
}

/** The moves that hold after this command. */
export function movesAfter([program = UNKNOWN_WORD, ...args]: ShellWord[], moves: Move[]): Move[] {
  const name = programName(program);
  if (!['cd', 'pushd', 'popd'].includes(name)) return moves;
  const to = args.find(({ text }) => !/^-./.test(text)) ?? { text: '~' };
  return name === 'popd' || to.text === '-' ? moves.slice(0, -1) : [...moves, { to, isCertain: false }];
}

/** The moves that hold for what this wrapper starts. */
export function movesWithin([program = UNKNOWN_WORD, ...args]: ShellWord[], moves: Move[]): Move[] {
  const option = ['env', 'sudo'].indexOf(programName(program));
  const at = option < 0 ? -1 : args.slice(0, 2).findIndex(({ text }) => text === ['-C', '-D'][option]);
  const to = at < 0 ? undefined : args[at + 1];
  return to ? [...moves, { to, isCertain: true }] : moves;
}

/** With the moves from `start` on marked as certain, or as not. */
export const withCertainty = (moves: Move[], start: number, isCertain: boolean): Move[] =>
  moves.length > start ? moves.map((move, index) => (index < start ? move : { ...move, isCertain })) : moves;
