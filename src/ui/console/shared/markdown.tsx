/** Markdown becomes elements, token by token. No text ever reaches an HTML parser, and nothing is fetched. */
import { decodeHTMLStrict as decode } from 'entities';
import { Lexer, type MarkedToken, type Token, type Tokens } from 'marked';
import type { ComponentChildren } from 'preact';
import { useMemo } from 'preact/hooks';

const PROTOCOLS = ['http:', 'https:', 'mailto:'];
// Far deeper than any real text, and far shallower than what overflows the stack.
const MAX_DEPTH = 24;

function link({ href, raw }: Tokens.Link | Tokens.Image, label: ComponentChildren): ComponentChildren {
  // A bare address is taken as it stands.
  const address = /^!?\[/.test(raw) ? decode(href) : href;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !PROTOCOLS.includes(url.protocol)) return raw;
  return (
    <a href={url.href} title={url.href} target="_blank" rel="noopener noreferrer">
      {label}
    </a>
  );
}

function table({ header, rows }: Tokens.Table, inside: (tokens: Token[]) => ComponentChildren) {
  const cells = (Cell: 'th' | 'td', row: Tokens.TableCell[]) => (
    <tr>
      {row.map(({ align, tokens }) => (
        <Cell class={align ?? undefined}>{inside(tokens)}</Cell>
      ))}
    </tr>
  );
  return (
    <div class="table">
      <table>
        <thead>{cells('th', header)}</thead>
        <tbody>{rows.map((row) => cells('td', row))}</tbody>
      </table>
    </div>
  );
}

function element(token: MarkedToken, depth: number): ComponentChildren {
  if (depth > MAX_DEPTH) return token.raw;
  const inside = (tokens: Token[]) => elements(tokens, depth + 1);
  switch (token.type) {
    case 'space':
    case 'def':
      return null;
    case 'text':
      return token.tokens ? inside(token.tokens) : decode(token.text);
    case 'escape':
      return token.text;
    case 'paragraph':
      return <p>{inside(token.tokens)}</p>;
    case 'heading':
      return <h4 class={`level-${token.depth}`}>{inside(token.tokens)}</h4>;
    case 'blockquote':
      return <blockquote>{inside(token.tokens)}</blockquote>;
    case 'code':
      return <pre>{token.text}</pre>;
    case 'codespan':
      return <code>{token.text}</code>;
    case 'strong':
    case 'em':
    case 'del':
      return <token.type>{inside(token.tokens)}</token.type>;
    case 'br':
    case 'hr':
      return <token.type />;
    case 'list':
      return token.ordered ? (
        <ol start={Number(token.start)}>{inside(token.items)}</ol>
      ) : (
        <ul>{inside(token.items)}</ul>
      );
    case 'list_item':
      return <li>{inside(token.tokens)}</li>;
    case 'checkbox':
      return token.checked ? '☑ ' : '☐ ';
    case 'table':
      return table(token, inside);
    case 'link':
      return link(token, token.raw.startsWith('[') ? inside(token.tokens) : token.text);
    case 'image':
      return link(token, `Image: ${decode(token.text || token.href)}`);
    case 'html':
      return token.block ? <p class="typed">{token.raw.trimEnd()}</p> : token.raw;
  }
}

// Only an extension could add other kinds of token, and none is in use.
const elements = (tokens: Token[], depth: number) => tokens.map((token) => element(token as MarkedToken, depth));

function parse(text: string): ComponentChildren {
  try {
    return elements(Lexer.lex(text, { gfm: true, breaks: true }), 0);
  } catch {
    return <p class="typed">{text}</p>;
  }
}

export function Markdown({ text }: { text: string }) {
  return <div class="markdown">{useMemo(() => parse(text), [text])}</div>;
}
