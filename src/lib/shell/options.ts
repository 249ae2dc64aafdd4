import type { ShellWord } from './words.ts';

type Takes = 'nothing' | 'value' | 'attached';

export type OptionTable = ReadonlyMap<string, Takes>;

/** From a list such as `-n= --color? -v`, where `=` marks a value, and `?` one that counts only if it is attached. */
export function optionTable(list = ''): OptionTable {
  return new Map(
    (list.match(/\S+/g) ?? []).map((entry) => [
      entry.replace(/[=?]$/, ''),
      entry.endsWith('=') ? 'value' : entry.endsWith('?') ? 'attached' : 'nothing',
    ]),
  );
}

export interface GivenOption {
  /** With its dashes, and out of any bundle. */
  name: string;
  word: ShellWord;
  value?: ShellWord;
}

export interface Arguments {
  options: GivenOption[];
  operands: ShellWord[];
  /** The words that bash may expand into options. */
  unclear: ShellWord[];
}

/** `--since="$x"` is that option whatever it expands to. `$x` and `*.md` may be any. */
export const mayBeAnyOption = ({ shape }: ShellWord): boolean =>
  shape !== undefined && /^[*-]/.test(shape) && !/^--?[\w-]{2,}=/.test(shape);

export const isOption = ({ text }: ShellWord): boolean => text.length > 1 && text[0] === '-';

/** The options in one word. With `wholeWords`, a single dash starts a long option, and nothing is bundled. */
export function optionsIn(word: ShellWord, table: OptionTable, wholeWords = false): GivenOption[] {
  const { text, shape } = word;
  const rest = (from: number): ShellWord => ({ text: text.slice(from), shape: shape && '*' });
  if (wholeWords || text.startsWith('--')) {
    const equals = text.indexOf('=');
    const typed = (equals < 0 ? text : text.slice(0, equals)).replaceAll('_', '-');
    return [
      { name: wholeWords ? typed.replace(/^--/, '-') : typed, word, value: equals < 0 ? undefined : rest(equals + 1) },
    ];
  }
  const options: GivenOption[] = [];
  for (let index = 1; index < text.length; index++) {
    const name = `-${text[index]}`;
    const hasValue = (table.get(name) ?? 'nothing') !== 'nothing' && index + 1 < text.length;
    options.push({ name, word, value: hasValue ? rest(index + 1) : undefined });
    if (hasValue) break;
  }
  return options;
}

/**
 * Reads arguments as getopt does. An option that the table lacks may take the next word as its value, so nothing that
 * follows it is relied on to hide a later word: not `--`, and not an option that takes a value.
 */
export function readArguments(args: ShellWord[], table: OptionTable, wholeWords = false): Arguments {
  const read: Arguments = { options: [], operands: [], unclear: [] };
  let mayBeValue = false;
  for (let index = 0; index < args.length; index++) {
    const word = args[index] as ShellWord;
    const isSure: boolean = !mayBeValue;
    mayBeValue = false;
    if (mayBeAnyOption(word)) {
      read.unclear.push(word);
    } else if (word.text === '--') {
      if (isSure && !wholeWords) return { ...read, operands: [...read.operands, ...args.slice(index + 1)] };
    } else if (isOption(word)) {
      const options = optionsIn(word, table, wholeWords);
      read.options.push(...options);
      const [last, next] = [options.at(-1), args[index + 1]];
      if (!last || last.value) continue;
      const takes = table.get(last.name);
      if (takes === 'value') last.value = next;
      if (takes === 'value' && isSure && next && !mayBeAnyOption(next)) index++;
      else mayBeValue = takes === undefined || takes === 'value';
    } else {
      read.operands.push(word);
    }
  }
  return read;
}
