/** Import this lazily: its libraries would otherwise be in the memory of every server. */
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { compile, type FormatCallback } from 'html-to-text';
import { Parser } from 'htmlparser2';

const MAX_DEPTH = 150;
/** A piece ends at the first block after this many tags, or anywhere after twice as many. */
const PIECE_TAGS = 4000;
const MAX_LINK_CHARACTERS = 500;

const UNSEEN = ['svg', 'template', 'img'];
const BLOCKS = [
  ...['div', 'title', 'h1', 'h2', 'h3', 'h4', 'h5', 'h6', 'p', 'blockquote', 'section', 'hr', 'figcaption', 'summary'],
  ...['ul', 'ol', 'li', 'dt', 'dd', 'table', 'caption', 'tr', 'option'],
];
const TIGHT = { leadingLineBreaks: 1, trailingLineBreaks: 1 };

/** The library's own would print inline data of any length, and visit each word once for every link around it. */
const link: FormatCallback = ({ children, attribs }, walk, builder) => {
  walk(children, builder);
  const href: string = attribs?.href ?? '';
  if (href && !href.startsWith('#') && href.length <= MAX_LINK_CHARACTERS) builder.addInline(` (${href})`);
};

const laterCell: FormatCallback = ({ children }, walk, builder) => {
  builder.addInline(' | ');
  walk(children, builder);
};

// A model needs no layout, and the library's indented lists and aligned tables can be far larger than their source.
const convert = compile({
  wordwrap: false,
  whitespaceCharacters: ' \t\r\n\f\u00a0\u200b',
  baseElements: { selectors: [] },
  formatters: { link, laterCell },
  selectors: [
    { selector: 'a', format: 'link' },
    { selector: 'pre', options: TIGHT },
    ...['td + td', 'th + td', 'th + th', 'td + th'].map((selector) => ({ selector, format: 'laterCell' })),
    ...UNSEEN.map((selector) => ({ selector, format: 'skip' })),
    ...BLOCKS.map((selector) => ({ selector, format: 'block', options: TIGHT })),
  ],
});

/**
 * How much of `html` can be converted at once. The converter recurses into each element, and its parser takes quadratic
 * time over unclosed tags. Its own limits apply only after parsing, and drop the text beyond them.
 */
function measurePiece(html: string): number {
  let [length, depth, tags] = [html.length, 0, 0];
  const parser = new Parser({
    onopentagname(name) {
      if (++depth <= MAX_DEPTH && ++tags <= PIECE_TAGS * (BLOCKS.includes(name) ? 1 : 2)) return;
      length = parser.startIndex;
      parser.pause();
    },
    onclosetag: () => depth--,
  });
  parser.write(html);
  return length;
}

/** The words and links of a page, with a line for each block. */
export async function htmlToText(html: string): Promise<string> {
  const pieces: string[] = [];
  for (let rest = html; rest; ) {
    const length = measurePiece(rest);
    pieces.push(convert(rest.slice(0, length)));
    rest = rest.slice(length);
    // Megabytes of tags take a second or two, and other conversations should not wait for that.
    await yieldToOthers();
  }
  return pieces
    .join('\n')
    .split('\n')
    .map((line) => line.trimEnd())
    .filter(Boolean)
    .join('\n');
}
