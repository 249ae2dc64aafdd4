import type { CommandArgument, WordPart } from 'unbash';

/** One word of a command, as far as it can be known without running anything. */
export interface ShellWord {
  /** Without its quotes. Expansions stay as they were written. */
  text: string;
  /** Present when bash will expand the word: a glob that fits whatever it may become. */
  shape?: string;
}

export const UNKNOWN_WORD: ShellWord = { text: '', shape: '*' };

const isGlob = (part: WordPart): boolean => part.type === 'Glob';

/** `"$@"` is a word for each argument. */
const isOneQuotedWord = (part: WordPart): boolean =>
  part.type === 'DoubleQuoted' && !part.parts.some((inner) => !isLiteral(inner) && /^\$(?:@|\{.*@)/.test(inner.text));

export function isLiteral(part: WordPart): boolean {
  if (part.type === 'DoubleQuoted') return part.parts.every(isLiteral);
  return ['Literal', 'SingleQuoted', 'AnsiCQuoted'].includes(part.type);
}

function shapeOf(part: WordPart): string {
  if (part.type === 'DoubleQuoted') return part.parts.map(shapeOf).join('');
  return isLiteral(part) && 'value' in part ? part.value : '*';
}

export function parseWord(word: CommandArgument): ShellWord {
  if (word.type === 'Assignment') return { text: word.text };
  const { value: text, parts = [] } = word;
  if (parts.every(isLiteral)) return { text };
  // An expansion outside quotes is split, and so can become any number of words of any kind.
  const staysOneKind = parts.every((part) => isLiteral(part) || isGlob(part) || isOneQuotedWord(part));
  return { text, shape: staysOneKind ? parts.map(shapeOf).join('') : '*' };
}

export const programName = ({ text }: ShellWord): string => text.slice(text.lastIndexOf('/') + 1).toLowerCase();
