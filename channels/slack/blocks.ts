import type { ActionsBlock, KnownBlock, RichTextElement } from '@slack/web-api';
import {
  type Button,
  type Card,
  type Detail,
  formatUtc,
  type Inline,
  inlineText,
  TONE_ICONS,
} from '../../src/contracts/channel/card.ts';
import { splitPerson } from '../../src/contracts/people.ts';
import { splitText } from '../../src/lib/split.ts';
import { clip } from '../../src/lib/text.ts';
import { escapeText } from './text.ts';

const MAX_BLOCK = 2900;

const bold = (text: string): RichTextElement => ({ type: 'text', text, style: { bold: true } });

function inline(piece: Inline): RichTextElement {
  if (typeof piece !== 'string' && 'time' in piece) {
    const timestamp = Math.floor(piece.time / 1000);
    return { type: 'date', timestamp, format: '{date_short_pretty} at {time}', fallback: formatUtc(piece.time) };
  }
  const person = typeof piece === 'string' ? undefined : splitPerson(piece.person);
  return person?.platform === 'slack'
    ? { type: 'user', user_id: person.id }
    : { type: 'text', text: inlineText([piece]) || ' ' };
}

function detailBlocks({ label, text }: Detail): KnownBlock[] {
  return splitText(text, MAX_BLOCK).map((piece, index) => ({
    type: 'rich_text',
    elements: [
      ...(index === 0 ? [{ type: 'rich_text_section' as const, elements: [bold(label)] }] : []),
      { type: 'rich_text_preformatted', elements: [{ type: 'text', text: piece || ' ' }] },
    ],
  }));
}

function controls(buttons: Button[]): ActionsBlock['elements'] {
  const text = ({ label }: Button) => ({ type: 'plain_text' as const, text: label });
  const options = buttons
    .filter(({ style }) => style === 'minor')
    .map((button) => ({ text: text(button), value: `${button.action}:${button.target}` }));
  return [
    ...buttons.flatMap((button) => {
      const { action, target, style } = button;
      return style === 'minor'
        ? []
        : { type: 'button' as const, text: text(button), action_id: action, value: target, style };
    }),
    ...(options.length > 0 ? [{ type: 'overflow' as const, action_id: 'more', options }] : []),
  ];
}

/** Rich text is used throughout because Slack never parses it: no argument can become a link, a mention or a fence. */
export function cardMessage(card: Card): { text: string; blocks: KnownBlock[] } {
  if (card.tasks) {
    const tasks = card.tasks.map(({ id: task_id, title, status }) => ({
      type: 'task_card' as const,
      task_id,
      title,
      status,
    }));
    return { text: escapeText(card.title), blocks: [{ type: 'plan', title: card.title, tasks }] };
  }
  const blocks: KnownBlock[] = [
    {
      type: 'header',
      text: { type: 'plain_text', text: clip(`${TONE_ICONS[card.tone]} ${card.title}`, 150), emoji: false },
    },
    ...card.details.flatMap(detailBlocks),
  ];
  if (card.fields.length > 0) {
    const elements = card.fields.flatMap(({ label, value }, index) => [
      bold(`${index ? '\n' : ''}${label}: `),
      ...value.map(inline),
    ]);
    blocks.push({ type: 'rich_text', elements: [{ type: 'rich_text_section', elements }] });
  }
  if (card.buttons.length > 0) blocks.push({ type: 'actions', elements: controls(card.buttons) });
  return { text: escapeText(card.title), blocks };
}
