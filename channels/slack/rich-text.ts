/** Markdown as rich text, for where Slack is not known to take a `markdown` block: an ack, and a `response_url`. */
import type { KnownBlock, RichTextBlockElement, RichTextElement } from '@slack/web-api';
import { Lexer, type MarkedToken, type Token } from 'marked';
import { splitMarkdown } from '../../src/lib/split.ts';
import { clip } from '../../src/lib/text.ts';
import { escapeText } from './text.ts';

const MAX_BLOCK = 2900;
const STYLES = { strong: 'bold', heading: 'bold', em: 'italic', del: 'strike' } as const;

type Style = Partial<Record<'bold' | 'italic' | 'strike' | 'code', true>>;

const literal = (text: string, style?: Style): RichTextElement[] => (text ? [{ type: 'text', text, style }] : []);

const words = (tokens: Token[], style?: Style): RichTextElement[] =>
  tokens.flatMap((token) => wordsOf(token as MarkedToken, style));

const withMentions = (text: string, style?: Style): RichTextElement[] =>
  text
    .split(/<@([UW][A-Z0-9]+)>/)
    .flatMap((piece, index) => (index % 2 ? { type: 'user' as const, user_id: piece } : literal(piece, style)));

const plainText = (elements: RichTextElement[]): string =>
  elements.map((element) => ('text' in element ? element.text : '')).join('');

function wordsOf(token: MarkedToken, style?: Style): RichTextElement[] {
  switch (token.type) {
    case 'strong':
    case 'heading':
    case 'em':
    case 'del':
      return words(token.tokens, { ...style, [STYLES[token.type]]: true });
    case 'codespan':
    case 'code':
      return literal(token.text, { ...style, code: true });
    case 'link':
      return /^(?:https?:\/\/|mailto:)/i.test(token.href) && URL.canParse(token.href)
        ? [{ type: 'link', url: token.href, text: plainText(words(token.tokens)) || undefined, style }]
        : literal(token.raw, style);
    case 'paragraph':
      return words(token.tokens, style);
    case 'text':
      return token.tokens ? words(token.tokens, style) : withMentions(token.text, style);
    case 'escape':
      return literal(token.text, style);
    default:
      return literal(token.raw, style);
  }
}

/** One line or more for each block. A list is written out, since Slack's own can hold nothing but words. */
function lines(tokens: Token[], indent = ''): RichTextElement[] {
  const blocks = (tokens as MarkedToken[]).filter(({ type }) => type !== 'space' && type !== 'checkbox');
  return blocks.flatMap((token, index) => {
    const gap = literal(index > 0 ? '\n' : '');
    if (token.type !== 'list') return [...gap, ...wordsOf(token)];
    const items = token.items.flatMap((item, at) => {
      const mark = token.ordered ? `${Number(token.start) + at}.` : item.task ? (item.checked ? '☑' : '☐') : '•';
      return [...literal(`${at > 0 ? '\n' : ''}${indent}${mark} `), ...lines(item.tokens, `${indent}    `)];
    });
    return [...gap, ...items];
  });
}

/** Prose stays in one section, where the blank lines between its paragraphs are ours to keep. */
function partsOf(markdown: string): RichTextBlockElement[] {
  const parts: RichTextBlockElement[] = [];
  for (const token of Lexer.lex(markdown) as MarkedToken[]) {
    const last = parts.at(-1);
    if (token.type === 'code' || token.type === 'table') {
      const text = token.type === 'code' ? token.text : token.raw.trim();
      if (text) parts.push({ type: 'rich_text_preformatted', elements: [{ type: 'text', text }] });
      continue;
    }
    const elements = lines(token.type === 'blockquote' ? token.tokens : [token]);
    if (elements.length === 0) continue;
    if (token.type === 'blockquote') parts.push({ type: 'rich_text_quote', elements });
    else if (last?.type === 'rich_text_section') last.elements.push(...literal('\n\n'), ...elements);
    else parts.push({ type: 'rich_text_section', elements });
  }
  return parts;
}

export function richTextMessage(markdown: string): { text: string; blocks?: KnownBlock[] } {
  const blocks = splitMarkdown(markdown, MAX_BLOCK)
    .map((piece) => ({ type: 'rich_text' as const, elements: partsOf(piece) }))
    .filter(({ elements }) => elements.length > 0);
  return { text: escapeText(clip(markdown, 3000)), blocks: blocks.length > 0 ? blocks : undefined };
}
