/** Blocks as an ordinary message, which has styles but no headings, lists or tables. */
import type { Block, Cell, Item, Span } from './markdown.ts';
import { type Mark, Styled, type StyledText } from './styled.ts';

function addSpans(out: Styled, spans: Span[], marks: Mark[]): void {
  for (const span of spans) {
    if (typeof span === 'string') out.add(span, ...marks);
    // Code can't be inside another style.
    else if (span.type === 'code') out.add(span.text, { type: 'code' });
    else {
      const mark: Mark = span.type === 'url' ? { type: 'text_link', url: span.url } : { type: span.type };
      addSpans(out, span.text, [...marks.filter(({ type }) => type !== mark.type), mark]);
    }
  }
}

function extractText(span: Span): string {
  if (typeof span === 'string') return span;
  const words = span.type === 'code' ? span.text : span.text.map(extractText).join('');
  return span.type === 'url' && words !== span.url ? `${words} (${span.url})` : words;
}

function grid(cells: Cell[][]): string {
  const [head = [], ...body] = cells.map((row) => row.map(({ text }) => text.map(extractText).join('')));
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((row) => row[column]?.length ?? 0)));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ');
  const rule = widths.map((width) => '-'.repeat(width));
  return [head, rule, ...body].map((row) => line(row).trimEnd()).join('\n');
}

function bullet({ value, has_checkbox, is_checked }: Item): string {
  const box = has_checkbox ? (is_checked ? '☑ ' : '☐ ') : '';
  return value === undefined ? box || '• ' : `${value}. ${box}`;
}

function addBlocks(out: Styled, blocks: Block[], indent: string, quoted: boolean): void {
  for (const [index, block] of blocks.entries()) {
    if (index > 0) out.add(indent ? `\n${block.type === 'pre' ? '' : indent}` : '\n\n');
    const start = out.length;
    if (block.type === 'paragraph') addSpans(out, block.text, []);
    else if (block.type === 'heading') addSpans(out, block.text, [{ type: 'bold' }]);
    else if (block.type === 'pre') out.add(block.text, { type: 'pre', language: block.language });
    else if (block.type === 'table') out.add(grid(block.cells), { type: 'pre' });
    else if (block.type === 'divider') out.add('———');
    else if (block.type === 'blockquote') {
      addBlocks(out, block.blocks, indent, true);
      // Quotes can't be nested.
      if (!quoted) out.markFrom(start, { type: 'blockquote' });
    } else {
      for (const [position, item] of block.items.entries()) {
        out.add(`${position > 0 ? `\n${indent}` : ''}${bullet(item)}`);
        addBlocks(out, item.blocks, `${indent}   `, quoted);
      }
    }
  }
}

export function flatten(blocks: Block[]): StyledText {
  const out = new Styled();
  addBlocks(out, blocks, '', false);
  return out.finish();
}
