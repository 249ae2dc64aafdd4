import type { Detail } from '../../src/contracts/channel/card.ts';
import { clip } from '../../src/lib/text.ts';
import type { Mark, Styled } from './styled.ts';

const MAX_LABEL = 200;

export const BOLD: Mark = { type: 'bold' };

/** Outside code, Telegram makes a mention, a command or a link of such a word. */
const LINKABLE = /[@/]\w|\w\.[a-z]{2}/i;

export function addLiteral(out: Styled, text: string, ...marks: Mark[]): void {
  if (!LINKABLE.test(text)) out.add(text, ...marks);
  else
    for (const word of text.split(/(\s+)/))
      out.add(word, ...(LINKABLE.test(word) ? [{ type: 'code' as const }] : marks));
}

export function addDetails(out: Styled, details: Detail[]): Styled {
  for (const { label, text, format } of details) {
    addLiteral(out.add('\n\n'), clip(label, MAX_LABEL), BOLD);
    out.add('\n').add(text, { type: 'pre', language: format });
  }
  return out;
}
