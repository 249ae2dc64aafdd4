/** Markdown as Telegram's blocks. Its own Markdown mode is not used: it obeys HTML, so a model could draw buttons. */
import type { RichBlockTableCell } from 'grammy/types';
import { Marked, type MarkedToken, type Token, type TokenizerExtension, type Tokens } from 'marked';

export type Span =
  | string
  | { type: 'code'; text: string }
  | { type: 'bold' | 'italic' | 'strikethrough'; text: Span[] }
  | { type: 'url'; text: Span[]; url: string };

export type Cell = RichBlockTableCell & { text: Span[] };

export interface Item {
  blocks: Block[];
  has_checkbox?: true;
  is_checked?: true;
  value?: number;
  type?: '1';
}

export type Block =
  | { type: 'paragraph'; text: Span[] }
  | { type: 'heading'; text: Span[]; size: (typeof SIZES)[number] }
  | { type: 'pre'; text: string; language?: string }
  | { type: 'divider' }
  | { type: 'blockquote'; blocks: Block[] }
  | { type: 'list'; items: Item[] }
  | { type: 'table'; cells: Cell[][]; is_bordered: true };

const SIZES = [1, 2, 3, 4, 5, 6] as const;
const CJK = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]/u;
const ESCAPES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&quot;': '"', '&nbsp;': '\u00A0' };

// CommonMark does not see `**` as bold between punctuation and a letter, which is how CJK text is written.
const cjkBold: TokenizerExtension = {
  name: 'cjkBold',
  level: 'inline',
  tokenizer(source, before) {
    const [raw, text] = /^\*\*([^*\s](?:[^*\n]*[^*\s])?)\*\*(?!\*)/.exec(source) ?? [];
    if (!raw || !text || !CJK.test(`${before.at(-1)?.raw.at(-1)}${source.slice(0, raw.length + 1)}`)) return undefined;
    return { type: 'strong', raw, text, tokens: this.lexer.inlineTokens(text) };
  },
};

// HTML and link definitions stay text, since a parser would swallow them.
const asText = () => undefined;
const parser = new Marked({ extensions: [cjkBold], tokenizer: { html: asText, tag: asText, def: asText } });

const known = (tokens: Token[]) => tokens as MarkedToken[];

/** Not `tg:` links, which can ping a person, nor a host without a dot, which Telegram refuses. */
const isWebAddress = (href: string): boolean =>
  /^https?:\/\/[^\s/?#]+\.[a-z\d]\S*$/i.test(href) && URL.canParse(href) && href.isWellFormed();

function link({ href, title, text, tokens }: Tokens.Link | Tokens.Image, inLink: boolean): Span[] {
  const label = text.trim() ? spans(tokens, true) : [href];
  const note = title ? [` (${title})`] : [];
  if (!inLink && isWebAddress(href)) return [{ type: 'url', text: label, url: href }, ...note];
  const labelSaysIt = !href || !text.trim() || href.replace(/^mailto:/, '') === text;
  return [...label, ...(labelSaysIt ? [] : [` (${href})`]), ...note];
}

function spans(tokens: Token[], inLink = false): Span[] {
  return known(tokens).flatMap((token): Span | Span[] => {
    switch (token.type) {
      case 'strong':
        return { type: 'bold', text: spans(token.tokens, inLink) };
      case 'em':
        return { type: 'italic', text: spans(token.tokens, inLink) };
      case 'del':
        // One tilde on each side is more often "about 5 to about 10".
        return token.raw.startsWith('~~')
          ? { type: 'strikethrough', text: spans(token.tokens, inLink) }
          : ['~', ...spans(token.tokens, inLink), '~'];
      case 'codespan':
        return inLink ? token.text : { type: 'code', text: token.text };
      // An image is a link too: Telegram would fetch any address that a model writes.
      case 'link':
      case 'image':
        return link(token, inLink);
      case 'br':
        return '\n';
      case 'checkbox':
        return [];
      case 'escape':
        return token.text;
      case 'text':
        return token.text.replace(/&\w+;/g, (name) => ESCAPES[name] ?? name);
      default:
        return token.raw;
    }
  });
}

function table({ header, rows, raw }: Tokens.Table): Block {
  const cellsIn = (line: string) =>
    line
      .trim()
      .replace(/\\./g, '_')
      .replace(/^\||\|$/g, '')
      .split('|').length;
  // The parser drops what a row has beyond the heading's columns.
  if (raw.split('\n').some((line) => cellsIn(line) > header.length)) return { type: 'pre', text: raw.trimEnd() };
  const cell = ({ tokens, align, header: isHeader }: Tokens.TableCell): Cell => ({
    text: spans(tokens),
    is_header: isHeader || undefined,
    align: align ?? 'left',
    valign: 'top',
  });
  return { type: 'table', cells: [header, ...rows].map((row) => row.map(cell)), is_bordered: true };
}

function blocks(tokens: Token[]): Block[] {
  return known(tokens).flatMap((token): Block | Block[] => {
    switch (token.type) {
      case 'space':
      case 'checkbox':
        return [];
      case 'paragraph':
      case 'text':
        return { type: 'paragraph', text: token.tokens ? spans(token.tokens) : [token.text] };
      case 'heading':
        return { type: 'heading', text: spans(token.tokens), size: SIZES[token.depth - 1] ?? 6 };
      case 'code': {
        const info = token.lang ?? '';
        if (/^[\w+#-]{0,20}$/.test(info)) return { type: 'pre', text: token.text, language: info || undefined };
        return { type: 'pre', text: `${info}\n${token.text}` };
      }
      case 'hr':
        return { type: 'divider' };
      case 'blockquote':
        return { type: 'blockquote', blocks: blocks(token.tokens) };
      case 'table':
        return table(token);
      case 'list': {
        const items = token.items.map(
          (item, index): Item => ({
            blocks: blocks(item.tokens),
            has_checkbox: item.task || undefined,
            is_checked: item.checked || undefined,
            ...(token.ordered && { value: Number(token.start) + index, type: '1' }),
          }),
        );
        return { type: 'list', items };
      }
      default:
        return { type: 'paragraph', text: [token.raw] };
    }
  });
}

export const toBlocks = (markdown: string): Block[] => blocks(parser.lexer(markdown));
