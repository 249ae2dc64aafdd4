import type { CommandArgument, SyntaxNode, WordPart } from 'unbash';
import { isLiteral, parseWord, type ShellWord } from './words.ts';

/** The bash of macOS ends a substitution at a stray `)` even in a here-document, and then expands what follows. */
function mayEndEarly(body: string): boolean {
  const stray = body.replace(/(?<!\\)\([^()'"`\\#\n]*\)/g, '');
  return stray.includes(')') && /["`$]/.test(stray.slice(stray.indexOf(')')));
}

/** The text of `$(cat <<'END' … END)`, which is how people quote several lines. */
export function quotedLines(part: SyntaxNode): string | undefined {
  if (part.type !== 'CommandExpansion' || !part.script || part.script.errors?.length) return undefined;
  const [first, second] = part.script.commands;
  const cat = second || first?.background ? undefined : first?.command;
  if (cat?.type !== 'Command' || cat.name?.text !== 'cat' || cat.prefix.length > 0) return undefined;
  const [input, more] = cat.suffix;
  if (more || input?.type !== 'HereDoc' || !input.delimiter?.quoted || input.descriptor) return undefined;
  const body = input.operator === '<<-' ? input.body.text.replace(/^\t+/gm, '') : input.body.text;
  if (mayEndEarly(body) || `\n${body}`.includes(`\n${input.delimiter.value}`)) return undefined;
  let end = body.length;
  while (body[end - 1] === '\n') end--;
  return body.slice(0, end);
}

/** Undefined unless all of it is known beforehand. */
function literalText(part: WordPart): string | undefined {
  if (part.type !== 'DoubleQuoted') return isLiteral(part) && 'value' in part ? part.value : undefined;
  const texts = part.parts.map((inner) => quotedLines(inner) ?? literalText(inner));
  return texts.includes(undefined) ? undefined : texts.join('');
}

/** As `parseWord`, but quoted lines are the text that they give. */
export function parseWordWithLines(word: CommandArgument): ShellWord {
  const parsed = parseWord(word);
  const texts = parsed.shape && word.type === 'Word' ? word.parts?.map(literalText) : undefined;
  return texts && !texts.includes(undefined) ? { text: texts.join('') } : parsed;
}
