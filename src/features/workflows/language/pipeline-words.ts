import { UserError } from '../../../lib/errors.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import { hasMark } from './slots.ts';

export interface Word {
  /** Without its quotes, and with its marks. */
  text: string;
  quoted: boolean;
  /** It starts with an unquoted `--`. */
  isOption: boolean;
}

const MAX_STAGES = 50;

const PIECE = /\\\n|\s+|\||'[^']*'|"(?:[^"\\]|\\.)*"|\\.?|[^\s|'"\\]+|['"]/gs;

/** The words of each stage. Quotes work as in the shell, and nothing is expanded. */
export function splitPipeline(text: string): [Word, ...Word[]][] {
  const stages: Word[][] = [[]];
  let word: Word | undefined;
  for (const piece of text.match(PIECE) ?? []) {
    if (piece === '"' || piece === "'") throw new UserError(`A ${piece} in the pipeline is not closed. Close it.`);
    if (piece === '\\\n') continue;
    if (piece === '|') stages.push([]);
    if (/^[\s|]/.test(piece)) {
      word = undefined;
      continue;
    }
    if (!word) {
      word = { text: '', quoted: false, isOption: piece.startsWith('--') };
      stages.at(-1)?.push(word);
    }
    word.text += unquote(piece);
    word.quoted ||= /^['"\\]/.test(piece);
  }
  if (stages.length > MAX_STAGES) throw new UserError(`The pipeline has more than ${MAX_STAGES} stages. Split it.`);
  return stages.map(([name, ...rest]) => {
    if (!name)
      throw new UserError('The pipeline has an empty stage. Put a stage, such as exec, on both sides of each |.');
    return [name, ...rest];
  });
}

function unquote(piece: string): string {
  if (piece.startsWith("'")) return piece.slice(1, -1);
  if (piece.startsWith('"')) return piece.slice(1, -1).replace(/\\(["\\])/g, '$1');
  return piece.replace(/^\\/, '');
}

export interface Grammar {
  /** Options that take a value. Left out, any option is one, and is a switch when no value follows. */
  valued?: string[];
  switches?: string[];
  /** Whether it takes words besides its options. They come last, unless they may stand anywhere. */
  operands?: boolean | 'anywhere';
  /** Options that Lobster has and we can't honour, each with the reason. */
  refused?: Record<string, string>;
}

const ON: Word = { text: 'true', quoted: false, isOption: false };

export function readOptions(
  stage: string,
  words: Word[],
  { valued, switches = [], operands = false, refused = {} }: Grammar,
): { options: Map<string, Word>; rest: Word[] } {
  const options = new Map<string, Word>();
  const rest = [...words];
  const passed: Word[] = [];
  for (let word = rest[0]; word && (word.isOption || operands === 'anywhere'); word = rest[0]) {
    rest.shift();
    if (!word.isOption) {
      passed.push(word);
      continue;
    }
    const [, typed = '', attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word.text) ?? [];
    if (!typed) break;
    // A stage's own options may be camelCase too. A tool's are its arguments, letter for letter.
    const name = valued ? typed.replace(/(?<=[a-z])[A-Z]/g, (letter) => `-${letter.toLowerCase()}`) : typed;
    if (Object.hasOwn(refused, name)) throw new UserError(`${stage} can't take --${name}: ${refused[name]}.`);
    if (hasMark(name)) throw new UserError(`A value can't name an option of ${stage}. Write the name out.`);
    if (options.has(name)) throw new UserError(`${stage} has --${name} twice. Keep one.`);
    if (switches.includes(name)) {
      if (attached !== undefined) throw new UserError(`--${name} of ${stage} takes no value. Remove it.`);
      options.set(name, ON);
      continue;
    }
    if (valued && !valued.includes(name)) {
      const known = [...valued, ...switches].map((option) => `--${option}`);
      const fix = didYouMean(`--${name}`, known) || (known[0] ? ` It has ${known.join(', ')}.` : ' Remove it.');
      throw new UserError(`${stage} has no option --${name}.${fix}`);
    }
    const value = attached !== undefined ? { ...word, text: attached } : rest[0]?.isOption ? undefined : rest.shift();
    if (!value && valued) throw new UserError(`--${name} of ${stage} needs a value. Add one after it.`);
    options.set(name, value ?? ON);
  }
  if (rest[0] && !operands) {
    throw new UserError(`${stage} takes only --key value pairs. Put quotes around a value that holds spaces.`);
  }
  return { options, rest: [...passed, ...rest] };
}
