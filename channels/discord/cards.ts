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
}

const shorten = (text: string): string => escapeText(clip(text, SHORTENED));

function discordId(person: string): string | undefined {
  const { platform, id } = splitPerson(person);
  return platform === 'discord' && SNOWFLAKE.test(id) ? id : undefined;
}

export const usersToNotify = ({ notify = [] }: Card): string[] =>
  notify.flatMap((person) => discordId(person) ?? []).slice(0, MAX_NOTIFIED);

const mentionLine = (users: string[]): string =>
  users.length > 0 ? `\n**For:** ${users.map((id) => `<@${id}>`).join(' ')}` : '';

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

function renderPieces({ title, tone, details, fields, tasks = [] }: Card): Piece[] {
  const line = (plain: string, wrap: (text: string) => string) => ({
    whole: wrap(escapeText(plain)),
    short: wrap(shorten(plain)),
    plain,
  });
  return [
    line(title, (text) => `**${TONE_ICONS[tone]} ${text}**`),
    ...details.map(({ label, text, format }) => ({
      whole: `**${escapeText(label)}:**\n${literalBlock(text, format)}`,
      // Part of a command could pass for all of it.
      short: `**${shorten(label)}:** in ${WHOLE_CARD}`,
      plain: `${label}:\n${text}`,
    })),
    ...fields.map(({ label, value }) => ({
      whole: `**${escapeText(label)}:** ${value.map(inline).join('')}`,
      short: `**${shorten(label)}:** ${shorten(inlineText(value))}`,
      plain: `${label}: ${inlineText(value)}`,
    })),
    ...tasks.map(({ title, status }) => line(title, (text) => `${TASK_ICONS[status]} ${text}`)),
  ];
}

function abridge([title, ...pieces]: Piece[], mentions: string): string {
  let text = title?.short ?? '';
  const fits = (next: string) => text.length + next.length + mentions.length + OVERFLOW_NOTICE.length + 2 <= MAX_CARD;
  for (const { whole, short } of pieces) {
    const next = [whole, short].find(fits);
    if (next) text += `\n${next}`;
  }
  return `${text}${mentions}\n${OVERFLOW_NOTICE}`;
}

function buttonRows(buttons: Button[]): APIActionRowComponent<APIButtonComponentWithCustomId>[] {
  return Array.from({ length: Math.ceil(buttons.length / BUTTONS_IN_A_ROW) }, (_, row) => ({
    type: ComponentType.ActionRow,
    components: buttons.slice(row * BUTTONS_IN_A_ROW, (row + 1) * BUTTONS_IN_A_ROW).map((button) => ({
      type: ComponentType.Button,
      style: button.style ? STYLES[button.style] : ButtonStyle.Primary,
      label: clip(button.label, 80),
      custom_id: `${button.action}:${button.target}`,
    })),
  }));
}

/** Components, not an embed: readers can switch embeds off, and would then see buttons with nothing above them. */
export function cardMessage(card: Card) {
  const pieces = renderPieces(card);
  const text = pieces.map(({ whole }) => whole).join('\n') + mentionLine(unmentioned(card));
  const fits = text.length <= MAX_CARD;
  const files = fits ? [] : [{ name: WHOLE_CARD, data: Buffer.from(pieces.map(({ plain }) => plain).join('\n\n')) }];
  const components: APIComponentInContainer[] = [
    { type: ComponentType.TextDisplay, content: fits ? text : abridge(pieces, mentionLine(usersToNotify(card))) },
    ...files.map(({ name }) => ({ type: ComponentType.File as const, file: { url: `attachment://${name}` } })),
    ...buttonRows(card.buttons),
  ];
  const container: APIContainerComponent = {
    type: ComponentType.Container,
    accent_color: COLOURS[card.tone],
    components,
  };
  const attachments = files.map(({ name }, id) => ({ id, filename: name }));
  return { body: { flags: MessageFlags.IsComponentsV2, components: [container], attachments }, files };
}
