import type { InlineKeyboardButton, InlineKeyboardMarkup } from 'grammy/types';
import { type Button, type Card, type Inline, inlineText, TONE_ICONS } from '../../src/contracts/channel/card.ts';
import { Refused } from '../../src/contracts/channel/errors.ts';
import { clip } from '../../src/lib/text.ts';
import { MAX_ENTITIES, MAX_TEXT, type Mark, Styled, type StyledText } from './styled.ts';

/** The rest of a message is for the title, the labels and the fields. */
export const CARD_DETAILS = 2600;

const MAX_TITLE = 150;
const MAX_LABEL = 200;
const MAX_FIELD_LABEL = 40;
const MIN_VALUE = 40;
const ROOM_FOR_COUNT = 30;

const BOLD: Mark = { type: 'bold' };

/** Outside code, Telegram makes a mention, a command or a link of such a word. */
const LINKABLE = /[@/]\w|\w\.[a-z]{2}/i;

export function addLiteral(out: Styled, text: string, ...marks: Mark[]): void {
  if (!LINKABLE.test(text)) out.add(text, ...marks);
  else
    for (const word of text.split(/(\s+)/))
      out.add(word, ...(LINKABLE.test(word) ? [{ type: 'code' as const }] : marks));
}

function toMark(piece: Inline): Mark | undefined {
  if (typeof piece === 'string') return undefined;
  if ('time' in piece) return { type: 'date_time', unix_time: Math.floor(piece.time / 1000), date_time_format: 'dt' };
  const [, id] = /^telegram:(\d+)$/.exec(piece.person) ?? [];
  return id ? { type: 'text_link', url: `tg://user?id=${id}` } : undefined;
}

function addValue(out: Styled, value: Inline[], room: number): void {
  const end = out.length + room;
  const cut = inlineText(value).length > room;
  for (const piece of value) {
    const text = inlineText([piece]);
    const left = end - out.length;
    if (cut && text.length >= left) {
      addLiteral(out, clip(`${text}…`, left));
      return;
    }
    const mark = toMark(piece);
    if (mark) out.add(text, mark);
    else addLiteral(out, text);
  }
}

/** The most that any one value may take, so that short ones stay whole and long ones share the rest. */
function fairShare(lengths: number[], room: number): number {
  let left = room;
  for (const [index, length] of lengths.toSorted((a, b) => a - b).entries()) {
    const share = Math.floor(left / (lengths.length - index));
    if (length > share) return share;
    left -= length;
  }
  return room;
}

function addFields(out: Styled, fields: Card['fields']): void {
  let room = MAX_TEXT - out.length - ROOM_FOR_COUNT;
  let spare = room;
  const shown: { label: string; value: Inline[]; length: number }[] = [];
  for (const field of fields) {
    const label = `${clip(field.label, MAX_FIELD_LABEL)}:`;
    const { length } = inlineText(field.value);
    spare -= label.length + 2 + Math.min(length, MIN_VALUE);
    if (spare < 0) break;
    room -= label.length + 2;
    shown.push({ label, value: field.value, length });
  }
  const share = fairShare(
    shown.map(({ length }) => length),
    room,
  );
  out.add('\n');
  for (const { label, value } of shown) addValue(out.add('\n').add(label, BOLD).add(' '), value, share);
  if (shown.length < fields.length) out.add(`\n…and ${fields.length - shown.length} more`);
}

function keyboard(buttons: Button[]): InlineKeyboardMarkup {
  const rows: InlineKeyboardButton[][] = [];
  for (const [index, { label, action, target, style }] of buttons.entries()) {
    const button = { text: label, callback_data: `${action}:${target}`, style: style === 'minor' ? undefined : style };
    // A phone cuts labels short in a full row, and Deny should not be a slip of the thumb away from Allow.
    if (style === 'minor' && buttons[index - 1]?.style === 'minor') rows.at(-1)?.push(button);
    else rows.push([button]);
  }
  return { inline_keyboard: rows };
}

/** Fields are shortened to fit. Details never are: what is approved must be read whole. */
export function cardMessage(card: Card): StyledText & { reply_markup: InlineKeyboardMarkup } {
  const out = new Styled();
  addLiteral(out, clip(`${TONE_ICONS[card.tone]} ${card.title}`, MAX_TITLE), BOLD);
  for (const { label, text, format } of card.details) {
    addLiteral(out.add('\n\n'), clip(label, MAX_LABEL), BOLD);
    out.add('\n').add(text, { type: 'pre', language: format });
  }
  if (out.length > MAX_TEXT - ROOM_FOR_COUNT || card.details.length > MAX_ENTITIES)
    throw new Refused('the card has more arguments than one Telegram message can show');
  // Telegram trims the end of a message, and in a command that goes on in the next, a space matters.
  if (card.fields.length === 0 && /\s$/.test(card.details.at(-1)?.text ?? '')) out.add('\n…');
  addFields(out, card.fields);
  return { ...out.finish(), reply_markup: keyboard(card.buttons) };
}
