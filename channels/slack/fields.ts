import type { RichTextBlock, RichTextElement } from '@slack/web-api';
import { type Field, formatUtc, type Inline, inlineText } from '../../src/contracts/channel/card.ts';
import { splitPerson } from '../../src/contracts/people.ts';

export const bold = (text: string): RichTextElement => ({ type: 'text', text, style: { bold: true } });

function inline(piece: Inline): RichTextElement {
  if (typeof piece !== 'string' && 'time' in piece) {
    const timestamp = Math.floor(piece.time / 1000);
    return { type: 'date', timestamp, format: '{date_short_pretty} at {time}', fallback: formatUtc(piece.time) };
  }
  const person = typeof piece === 'string' ? undefined : splitPerson(piece.person);
  return person?.platform === 'slack'
    ? { type: 'user', user_id: person.id }
    : { type: 'text', text: inlineText([piece]) || ' ' };
}

function lineBlocks(lines: RichTextElement[][]): RichTextBlock[] {
  const elements = lines.flatMap((line, index) => (index ? [inline('\n'), ...line] : line));
  return elements.length > 0 ? [{ type: 'rich_text', elements: [{ type: 'rich_text_section', elements }] }] : [];
}

export const summaryBlocks = (lines: Inline[][]): RichTextBlock[] => lineBlocks(lines.map((line) => line.map(inline)));

export const fieldBlocks = (fields: Field[]): RichTextBlock[] =>
  lineBlocks(
    fields.map(({ label, value, link }) => [
      bold(`${label}: `),
      ...value.map(inline),
      ...(link ? [inline(' '), { type: 'link' as const, url: link, text: 'open' }] : []),
    ]),
  );
