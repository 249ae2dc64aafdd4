import { readFileSync } from 'node:fs';

/** What Telegram refuses. Where it would silently drop something instead, this refuses too, so that a test sees it. */
export class TelegramError extends Error {
  constructor(description, code = 400, parameters = undefined) {
    super(code === 400 ? `Bad Request: ${description}` : description);
    Object.assign(this, { code, parameters });
  }
}

export function demand(condition, description) {
  if (!condition) throw new TelegramError(description);
}

const types = readFileSync(new URL('../../node_modules/@grammyjs/types/message.d.ts', import.meta.url), 'utf8');
export const ALLOWED_REACTIONS = JSON.parse(`[${/^ {4}emoji: ("👍".*);/m.exec(types)[1].replaceAll('|', ',')}]`);

const STYLES = ['bold', 'italic', 'underline', 'strikethrough', 'spoiler'];
const CODE = ['code', 'pre'];
const QUOTES = ['blockquote', 'expandable_blockquote'];
const NEWER = ['date_time', 'expandable_blockquote'];
const ENTITY_TYPES = [...STYLES, ...CODE, ...QUOTES, 'text_link', 'text_mention', 'date_time'];

const checkUrl = (url) =>
  demand(
    /^tg:\/\/user\?id=\d+$/.test(url) || (/^https?:\/\/[^/]+\./i.test(url) && URL.canParse(url)),
    'wrong HTTP URL',
  );

function mayOverlap(a, b) {
  const kinds = [a.type, b.type];
  if (kinds.some((type) => QUOTES.includes(type))) return !kinds.every((type) => QUOTES.includes(type));
  return kinds.some((type) => STYLES.includes(type)) && !kinds.some((type) => CODE.includes(type));
}

export function checkText({ text = '', entities = [], parse_mode }, { old = false } = {}) {
  demand(text.trim(), 'message text is empty');
  demand(text.isWellFormed(), 'strings must be encoded in UTF-8');
  demand(text.length <= 4096, 'message is too long');
  demand(!parse_mode, 'this server takes only entities');
  demand(entities.length <= 100, 'ENTITIES_TOO_LONG');
  const end = ({ offset, length }) => offset + length;
  for (const [index, entity] of entities.entries()) {
    const { type, offset, length } = entity;
    demand(
      ENTITY_TYPES.includes(type) && !(old && NEWER.includes(type)),
      "can't parse MessageEntity: Unsupported type specified",
    );
    demand(offset >= 0 && length > 0 && end(entity) <= text.length, 'entity is out of bounds');
    demand(text.slice(offset, end(entity)).isWellFormed(), 'entity ends in a middle of a UTF-16 symbol');
    if (type === 'text_link') checkUrl(entity.url);
    if (type === 'text_mention') demand(entity.user?.id, 'entity has no user');
    if (type === 'date_time') demand(/^(?:r|w?[dD]?[tT]?)$/.test(entity.date_time_format), 'entity has a wrong format');
    for (const other of entities.slice(0, index)) {
      if (end(other) <= offset || end(entity) <= other.offset) continue;
      const nested = (other.offset - offset) * (end(other) - end(entity)) <= 0;
      demand(nested && mayOverlap(entity, other), `entities ${type} and ${other.type} can't overlap`);
    }
  }
}

/** Checks a rich message, and returns what a person reads in it, and the addresses of its links. */
export function readRich({ blocks, markdown, html }) {
  demand(blocks?.length > 0 && !markdown && !html, 'this server takes only blocks');
  const links = [];
  let count = 0;
  const words = (node, level) => {
    if (typeof node === 'string') return node;
    if (Array.isArray(node)) return node.map((child) => words(child, level)).join('');
    demand(level < 16, 'rich message is nested too deeply');
    demand([...STYLES, 'code', 'url'].includes(node.type), `unsupported rich text ${node.type}`);
    if (node.type === 'url') {
      checkUrl(node.url);
      links.push(node.url);
    }
    return words(node.text, level + 1);
  };
  const lines = (list, read) => {
    count += list.length;
    return list.map(read).join('\n');
  };
  const read = (list, level) =>
    lines(list, (block) => {
      demand(level <= 16, 'rich message is nested too deeply');
      if (block.type === 'divider') return '';
      if (block.type === 'blockquote') return read(block.blocks, level + 1);
      if (block.type === 'list') return lines(block.items, (item) => read(item.blocks, level + 1));
      if (block.type === 'table') {
        return lines(block.cells, (row) => {
          demand(row.length <= 20 && row.every(({ align, valign }) => align && valign), 'invalid table row');
          return row.map(({ text }) => words(text, level)).join(' | ');
        });
      }
      demand(['paragraph', 'heading', 'pre'].includes(block.type), `unsupported block ${block.type}`);
      demand(block.type !== 'heading' || (block.size >= 1 && block.size <= 6), 'invalid heading size');
      return words(block.text, level);
    });
  const shown = read(blocks, 1);
  demand(count <= 500, 'rich message has too many blocks');
  demand(shown.isWellFormed() && Buffer.byteLength(shown) <= 32_768, 'rich message is too long');
  return { shown, links };
}

/** A text as `atFirstSight` and `folded`, with the addresses of its links to the web. */
export function readFolded({ text, entities = [] }) {
  const { offset = text.length, length = 0 } = entities.find(({ type }) => type === 'expandable_blockquote') ?? {};
  return {
    atFirstSight: (text.slice(0, offset) + text.slice(offset + length)).trimEnd(),
    folded: text.slice(offset, offset + length),
    links: entities.flatMap(({ url }) => (url?.startsWith('http') ? url : [])),
  };
}

export function checkMarkup({ inline_keyboard = [] } = {}) {
  demand(inline_keyboard.flat().length <= 100 && inline_keyboard.every((row) => row.length <= 8), 'too many buttons');
  for (const { text, callback_data, style } of inline_keyboard.flat()) {
    demand(text && callback_data && Buffer.byteLength(callback_data) <= 64, 'BUTTON_DATA_INVALID');
    demand([undefined, 'danger', 'success', 'primary'].includes(style), 'invalid button style');
  }
}
