import { programName, type ShellWord } from '../../../lib/shell/words.ts';
import { SHELLS, wrappedBy } from '../../../lib/shell/wrappers.ts';
import { hasMark, startsWithMark } from './slots.ts';

/** What a place asks of a value, where quoting alone does not keep it data. */
export type ValueConstraint =
  { kind: 'integer' } | { kind: 'word'; reader: string } | { kind: 'format' } | { kind: 'impossible'; why: string };

const MAX_WRAPPING_DEPTH = 3;

const DECLARE = ['declare', 'export', 'local', 'readonly', 'typeset'];
/** They take names of variables, whose index bash evaluates, or code to call. */
const TAKE_NAMES = ['bind', 'compgen', 'complete', 'fc', 'getopts', 'mapfile', 'read', 'readarray', 'unset', 'wait'];
const INTERPRETER = /^(?:python[\d.]*|node|perl|ruby|php)$/;

export const parsedAgain = (reader: string): ValueConstraint => ({
  kind: 'impossible',
  why: `${reader} would read it as code. Put it in a variable with env, and write '"$NAME"' there, or pass it after the script: sh -c 'echo "$1"' sh VALUE`,
});

const AS_NAME: ValueConstraint = {
  kind: 'impossible',
  why: 'bash would evaluate it as the name of a variable or as a list. Use it in a plain assignment, such as name=VALUE',
};

export function* demandsOnProgram([program]: ShellWord[]): Iterable<[text: string, ValueConstraint]> {
  if (!program || !startsWithMark(program.text) || program.text.includes('/')) return;
  yield [
    program.text,
    { kind: 'impossible', why: 'it would choose the program. Name the program, or choose one with case' },
  ];
}

/** The demands of a command on its words. Each comes with the text whose marks it covers. */
export function* findDemands(words: ShellWord[], depth = 0): Iterable<[text: string, ValueConstraint]> {
  const [program, ...args] = words;
  if (!program || !words.some(({ text }) => hasMark(text))) return;
  const name = programName(program);
  const texts = args.map(({ text }) => text);
  yield* ownDemands(name, texts);

  const wrapped = wrappedBy(words);
  for (const inner of wrapped) {
    if ('script' in inner) yield [inner.script, parsedAgain(name)];
    if (!('command' in inner) || depth >= MAX_WRAPPING_DEPTH) continue;
    // With an option that is not understood, `command` is only one of several guesses.
    if (!wrapped.some((other) => 'unknown' in other)) yield* demandsOnProgram(inner.command);
    yield* findDemands(inner.command, depth + 1);
  }
  // `docker exec web sh -c …` and its like, whatever the program in front.
  const shell = args.findIndex((word, at) => SHELLS.includes(programName(word)) && /^-\w*c$/.test(texts[at + 1] ?? ''));
  if (shell >= 0) yield [texts[shell + 2] ?? '', parsedAgain(`${texts[shell]} -c`)];
}

function* ownDemands(name: string, args: string[]): Iterable<[string, ValueConstraint]> {
  const [first = ''] = args;
  const all = args.join(' ');
  const after = (option: RegExp) => args.filter((_, at) => option.test(args[at - 1] ?? '')).join(' ');
  if (name === 'let') yield [all, { kind: 'integer' }];
  if (name === 'ssh') yield [all, { kind: 'word', reader: 'ssh' }];
  if (TAKE_NAMES.includes(name)) yield [all, AS_NAME];
  if (INTERPRETER.test(name)) yield [after(/^(?:-[a-z]*[ceEpr]|--eval|--print)$/), { kind: 'word', reader: name }];
  // As "-c", it would turn the next word into a script.
  if (SHELLS.includes(name) && startsWithMark(first)) yield [first, { kind: 'word', reader: name }];
  if (name === 'test' || name === '[') {
    yield [after(/^-[vR]$/), AS_NAME];
    yield [args.filter((text, at) => isPair(text, args[at + 1])).join(' '), { kind: 'word', reader: name }];
  }
  if (name === 'printf') {
    const start = first === '-v' ? 2 : Number(first.startsWith('-v'));
    yield [args.slice(0, start).join(' '), AS_NAME];
    yield [args[args[start] === '--' ? start + 1 : start] ?? '', { kind: 'format' }];
  }
  if (DECLARE.includes(name)) {
    const has = (letters: RegExp) => args.some((text) => text.startsWith('-') && letters.test(text));
    if (has(/i/)) yield [all, { kind: 'integer' }];
    for (const text of args) {
      if (!/^\w+\+?=/.test(text) || (has(/[aAn]/) && !/^\w+\+?=\(/.test(text))) yield [text, AS_NAME];
    }
  }
}

/** The first of two values in a row could be the operator -v. */
const isPair = (text: string, next = ''): boolean => startsWithMark(text) && hasMark(next);

/** The program among these words that runs its input as code, if any. */
export function readerOfInput(words: ShellWord[], depth = 0): string | undefined {
  const [program] = words;
  if (!program || depth > MAX_WRAPPING_DEPTH) return undefined;
  const name = programName(program);
  const wrapped = wrappedBy(words);
  const isRemoteShell = name === 'ssh' && !words.some(({ text }) => /^(?:cat|tee)\b/.test(text));
  if (isRemoteShell || name === 'source' || name === '.' || wrapped.some((inner) => 'readsScript' in inner))
    return name;
  return wrapped
    .map((inner) => ('command' in inner ? readerOfInput(inner.command, depth + 1) : undefined))
    .find(Boolean);
}
