import { flatten } from './flatten.ts';
import { type Block, type Span, toBlocks } from './markdown.ts';
import { MAX_ENTITIES, MAX_TEXT, type StyledText } from './styled.ts';

const MAX_BLOCKS = 500;
const MAX_LEVELS = 16;
const MAX_COLUMNS = 20;

export interface Rendering {
  /** Present when the text has something that only a rich message can show, and fits one. */
  rich?: Block[];
  styled: StyledText;
  /** The Markdown itself, for when all else is refused. */
  source: StyledText;
}

const measureDepth = (span: Span): number =>
  typeof span === 'string' ? 0 : 1 + (span.type === 'code' ? 0 : Math.max(0, ...span.text.map(measureDepth)));

/** Every block, with the level that its deepest style is on. */
function listBlocks(blocks: Block[], level: number): { block: Block; level: number }[] {
  return blocks.flatMap((block) => {
    const own = (spans: Span[]) => ({ block, level: level + Math.max(0, ...spans.map(measureDepth)) });
    if (block.type === 'blockquote') return [own([]), ...listBlocks(block.blocks, level + 1)];
    // Telegram counts items and rows as blocks.
    if (block.type === 'list')
      return [own([]), ...block.items.flatMap((item) => [own([]), ...listBlocks(item.blocks, level + 2)])];
    if (block.type === 'table') return [own([]), ...block.cells.map((row) => own(row.flatMap(({ text }) => text)))];
    return own(block.type === 'paragraph' || block.type === 'heading' ? block.text : []);
  });
}

function suitsRich(blocks: Block[]): boolean {
  const all = listBlocks(blocks, 1);
  return (
    all.length <= MAX_BLOCKS &&
    all.some(({ block }) => ['heading', 'list', 'table'].includes(block.type)) &&
    all.every(({ level }) => level < MAX_LEVELS) &&
    all.every(({ block }) => block.type !== 'table' || (block.cells[0]?.length ?? 0) <= MAX_COLUMNS)
  );
}

/** The ways to show `markdown`, which is no longer than one message. None of them loses a word or a link. */
export function render(markdown: string): Rendering {
  const source = { text: markdown.toWellFormed(), entities: [] };
  try {
    const blocks = toBlocks(source.text);
    const styled = flatten(blocks);
    if (!styled.text) return { styled: source, source };
    // Padding makes a table grow, and the address of a link is only in its entity.
    const vital = styled.entities.filter(({ type }) => type === 'text_link' || type === 'pre');
    const fits = styled.text.length <= MAX_TEXT && vital.length < MAX_ENTITIES;
    return { rich: suitsRich(blocks) ? blocks : undefined, styled: fits ? styled : source, source };
  } catch (error) {
    // Thousands of nested quotes overflow the stack.
    if (error instanceof RangeError) return { styled: source, source };
    throw error;
  }
}
