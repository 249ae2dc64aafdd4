import {
  type APIActionRowComponent,
  type APIButtonComponentWithCustomId,
  type APIComponentInContainer,
  type APIContainerComponent,
  ButtonStyle,
  ComponentType,
  MessageFlags,
} from 'discord.js';
import {
  type Button,
  type Card,
  type Detail,
  type Field,
  type Inline,
  inlineText,
  type Task,
  TONE_ICONS,
} from '../../src/contracts/channel/card.ts';
import { splitPerson } from '../../src/contracts/people.ts';
import { clip } from '../../src/lib/text.ts';
import { escapeText, literalBlock } from './literal.ts';
import { SNOWFLAKE } from './settings.ts';

/** For all the text in a message of components. */
const MAX_CARD = 4000;
/** Backticks can add half as much again, and the title, labels and fields need the rest. */
export const DETAILS_LIMIT = 2000;
const BUTTONS_IN_A_ROW = 5;
const SHORTENED = 150;
/** Discord takes 100, but their mentions would leave a card little room. */
const MAX_NOTIFIED = 40;

const WHOLE_CARD = 'card.txt';
const OVERFLOW_NOTICE = `**This card is too long for Discord. Read all of it in ${WHOLE_CARD}.**`;

const COLOURS: Record<Card['tone'], number> = { waiting: 0xf0b232, good: 0x23a55a, bad: 0xda373c, neutral: 0x80848e };
const TASK_ICONS: Record<Task['status'], string> = { pending: '▫️', in_progress: '⏳', complete: '✅', error: '❌' };
const STYLES = { primary: ButtonStyle.Success, danger: ButtonStyle.Danger, minor: ButtonStyle.Secondary } as const;

/** A part of a card: as Discord shows it, as it shows it when short of room, and as plain text. */
interface Piece {
  whole: string;
  short: string;
  plain: string;
  isDetail?: boolean;
  isSmallPrint?: boolean;
}

const shorten = (text: string): string => escapeText(clip(text, SHORTENED));

function discordId(person: string): string | undefined {
  const { platform, id } = splitPerson(person);
  return platform === 'discord' && SNOWFLAKE.test(id) ? id : undefined;
}

export const usersToNotify = ({ notify = [] }: Card): string[] =>
  notify.flatMap((person) => discordId(person) ?? []).slice(0, MAX_NOTIFIED);

const mentionLine = (users: string[]): string =>
  users.length > 0 ? `\n-# For: ${users.map((id) => `<@${id}>`).join(' ')}` : '';

/** Discord notifies only those whom the text mentions, and a long list of people is cut short. */
function unmentioned(card: Card): string[] {
  const named = card.fields
    .flatMap(({ value }) => value)
    .map((piece) => typeof piece === 'object' && 'person' in piece && discordId(piece.person));
  return usersToNotify(card).filter((id) => !named.includes(id));
}

function inline(piece: Inline): string {
  if (typeof piece === 'string') return escapeText(piece);
  if ('time' in piece) return `<t:${Math.floor(piece.time / 1000)}:f>`;
  const id = discordId(piece.person);
  return id ? `<@${id}>` : escapeText(inlineText([piece]));
}

export const detailText = ({ label, text, format }: Detail): string =>
  `**${escapeText(label)}:**\n${literalBlock(text, format)}`;

function detailPiece(detail: Detail): Piece {
  const { label, text } = detail;
  // Part of a command could pass for all of it.
  return {
    whole: detailText(detail),
    short: `**${shorten(label)}:** in ${WHOLE_CARD}`,
    plain: `${label}:\n${text}`,
    isDetail: true,
  };
}

function fieldPiece({ label, value, link, minor }: Field): Piece {
  const frame = (name: string, words: string) =>
    `${minor ? `-# ${name}:` : `**${name}:**`} ${words}${link ? ` [open](<${link}>)` : ''}`;
  return {
    whole: frame(escapeText(label), value.map(inline).join('')),
    short: frame(shorten(label), shorten(inlineText(value))),
    plain: `${label}: ${inlineText(value)}${link ? ` ${link}` : ''}`,
    isSmallPrint: minor,
  };
}

function line(plain: string, wrap: (text: string) => string): Piece {
  return { whole: wrap(escapeText(plain)), short: wrap(shorten(plain)), plain };
}

const headPieces = ({ title, tone, summary = [] }: Card): Piece[] => [
  line(title, (text) => `**${TONE_ICONS[tone]} ${text}**`),
  ...summary.map((value) => ({
    whole: value.map(inline).join(''),
    short: shorten(inlineText(value)),
    plain: inlineText(value),
  })),
];

const bodyPieces = ({ details, fields, tasks = [] }: Card): Piece[] => [
  ...fields.filter(({ minor }) => !minor).map(fieldPiece),
  ...details.map(detailPiece),
  ...tasks.map(({ title, status }) => line(title, (text) => `${TASK_ICONS[status]} ${text}`)),
  ...fields.filter(({ minor }) => minor).map(fieldPiece),
];

const join = (pieces: Piece[]): string => pieces.map(({ whole }) => whole).join('\n');

/** As much as fits in `room`. What is approved has the first claim to it, after the title. */
function abridge(pieces: Piece[], room: number): Piece[] {
  const claim = (piece: Piece) => (piece === pieces[0] ? 0 : piece.isDetail ? 1 : 2);
  const kept = new Map<Piece, string>();
  let left = room;
  for (const piece of pieces.toSorted((a, b) => claim(a) - claim(b))) {
    const text = (claim(piece) ? [piece.whole, piece.short] : [piece.short]).find(({ length }) => length < left);
    if (text === undefined) continue;
    kept.set(piece, text);
    left -= text.length + 1;
  }
  return pieces.flatMap((piece) => (kept.has(piece) ? { ...piece, whole: kept.get(piece) ?? '' } : []));
}

/** Minor buttons have a row of their own, so that on a phone they don't mix with the answers. */
function buttonRows(buttons: Button[]): APIActionRowComponent<APIButtonComponentWithCustomId>[] {
  const rows: Button[][] = [];
  for (const isMinor of [false, true]) {
    const group = buttons.filter(({ style }) => (style === 'minor') === isMinor);
    while (group.length > 0) rows.push(group.splice(0, BUTTONS_IN_A_ROW));
  }
  return rows.map((row) => ({
    type: ComponentType.ActionRow,
    components: row.map((button) => ({
      type: ComponentType.Button,
      style: button.style ? STYLES[button.style] : ButtonStyle.Primary,
      label: clip(button.label, 80),
      custom_id: `${button.action}:${button.target}`,
    })),
  }));
}

/** Components, not an embed: readers can switch embeds off, and would then see buttons with nothing above them. */
function assemble(card: Card, shown: Piece[], notice: string, inFile: Piece[], mentions: string) {
  const data = Buffer.from(inFile.map(({ plain }) => plain).join('\n\n'));
  const files = inFile.length > 0 ? [{ name: WHOLE_CARD, data }] : [];
  const display = (content: string) => (content ? [{ type: ComponentType.TextDisplay as const, content }] : []);
  const smallPrint = join(shown.filter(({ isSmallPrint }) => isSmallPrint)) + mentions;
  const components: APIComponentInContainer[] = [
    ...display(join(shown.filter(({ isSmallPrint }) => !isSmallPrint)) + notice),
    ...files.map(({ name }) => ({ type: ComponentType.File as const, file: { url: `attachment://${name}` } })),
    ...buttonRows(card.buttons),
    ...display(smallPrint.trimStart()),
  ];
  const container: APIContainerComponent = {
    type: ComponentType.Container,
    accent_color: COLOURS[card.tone],
    components,
  };
  const attachments = files.map(({ name }, id) => ({ id, filename: name }));
  return { body: { flags: MessageFlags.IsComponentsV2, components: [container], attachments }, files };
}

export function cardMessage(card: Card) {
  const pieces = [...headPieces(card), ...bodyPieces(card)];
  const mentions = mentionLine(unmentioned(card));
  if (join(pieces).length + mentions.length <= MAX_CARD) return assemble(card, pieces, '', [], mentions);
  const [notice, everyone] = [`\n${OVERFLOW_NOTICE}`, mentionLine(usersToNotify(card))];
  return assemble(card, abridge(pieces, MAX_CARD - notice.length - everyone.length), notice, pieces, everyone);
}

/** Discord can fold nothing, so the rest of a card with a summary goes in its file, unless the summary says it all. */
export function foldedMessage(card: Card): ReturnType<typeof cardMessage> | undefined {
  if (!card.summary || card.tasks) return undefined;
  const head = headPieces(card);
  const said = head.map(({ plain }) => plain).join('\n');
  const words = [...card.details.map(({ text }) => text), ...card.fields.map(({ value }) => inlineText(value))];
  const saysAll = words.every((text) => said.includes(text)) && !card.fields.some(({ link }) => link);
  const mentions = mentionLine(usersToNotify(card));
  if (join(head).length + mentions.length > MAX_CARD) return undefined;
  return assemble(card, head, '', saysAll ? [] : [...head, ...bodyPieces(card)], mentions);
}
