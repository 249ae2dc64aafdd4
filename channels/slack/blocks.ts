import type { ActionsBlock, KnownBlock, RichTextBlock, SectionBlock } from '@slack/web-api';
import { type Button, type Card, type Detail, inlineText, TONE_ICONS } from '../../src/contracts/channel/card.ts';
import { splitText } from '../../src/lib/split.ts';
import { clip } from '../../src/lib/text.ts';
import { bold, fieldBlocks, summaryBlocks } from './fields.ts';
import { escapeText } from './text.ts';

const MAX_BLOCK = 2900;
const MAX_CHILDREN = 10;

export interface CardMessage {
  text: string;
  blocks: KnownBlock[];
}

/** Short details share a block, since a message has room for 50 blocks and a container for 10. */
export function detailBlocks(details: Detail[]): RichTextBlock[] {
  const blocks: RichTextBlock[] = [];
  let room = 0;
  for (const { label, text } of details)
    for (const [index, piece] of splitText(text, MAX_BLOCK).entries()) {
      const heading = index === 0 ? [{ type: 'rich_text_section' as const, elements: [bold(label)] }] : [];
      const size = piece.length + (index === 0 ? label.length : 0);
      if (index > 0 || size >= room) {
        blocks.push({ type: 'rich_text', elements: [] });
        room = MAX_BLOCK;
      }
      room -= size;
      const code = { type: 'text' as const, text: piece || ' ' };
      blocks.at(-1)?.elements.push(...heading, { type: 'rich_text_preformatted', elements: [code] });
    }
  return blocks;
}

function controls(buttons: Button[]): ActionsBlock[] {
  const text = ({ label }: Button) => ({ type: 'plain_text' as const, text: label });
  const options = buttons
    .filter(({ style }) => style === 'minor')
    .map((button) => ({ text: text(button), value: `${button.action}:${button.target}` }));
  const elements = [
    ...buttons.flatMap((button) => {
      const { action, target, style } = button;
      return style === 'minor'
        ? []
        : { type: 'button' as const, text: text(button), action_id: action, value: target, style };
    }),
    ...(options.length > 0 ? [{ type: 'overflow' as const, action_id: 'more', options }] : []),
  ];
  return elements.length > 0 ? [{ type: 'actions', elements }] : [];
}

const titleOf = ({ tone, title }: Card) => ({
  type: 'plain_text' as const,
  text: clip(`${TONE_ICONS[tone]} ${title}`, 150),
  emoji: false,
});

/** Rich text is used because Slack never parses it: no argument can become a link, a mention or a fence. */
export function cardMessage(card: Card): CardMessage {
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
    { type: 'header', text: titleOf(card) },
    ...summaryBlocks(card.summary ?? []),
    ...fieldBlocks(card.fields.filter(({ minor }) => !minor)),
    ...detailBlocks(card.details),
    ...controls(card.buttons),
    // Not in a context block, whose mrkdwn has no way to escape a name or a reason.
    ...fieldBlocks(card.fields.filter(({ minor }) => minor)),
  ];
  return { text: escapeText(card.title), blocks };
}

function plainSections({ fields, details }: Card): SectionBlock[] {
  const lines = fields.map(({ label, value, link }) => `${label}: ${inlineText(value)}${link ? ` ${link}` : ''}`);
  const whole = [...details.map(({ label, text }) => `${label}\n${text}`), lines.join('\n')].join('\n\n');
  return splitText(whole, MAX_BLOCK)
    .filter((text) => text.trim())
    .map((text) => ({ type: 'section', text: { type: 'plain_text', text, emoji: false } }));
}

/** What a container may hold, the best first. Slack documents rich text there, and is reported to refuse it. */
const CONTENTS = {
  rich: ({ fields, details }: Card) => [...detailBlocks(details), ...fieldBlocks(fields)],
  plain: plainSections,
};

/** The ways to show a card as its title, which unfolds, and its summary. None if there is nothing to fold, or too much. */
export function foldedMessages(card: Card): { way: string; body: CardMessage }[] {
  const { summary, tasks, title, buttons } = card;
  if (!summary || tasks) return [];
  return Object.entries(CONTENTS).flatMap(([way, contentOf]) => {
    const child_blocks = contentOf(card);
    if (child_blocks.length === 0 || child_blocks.length > MAX_CHILDREN) return [];
    const blocks: KnownBlock[] = [
      { type: 'container', title: titleOf(card), is_collapsible: true, default_collapsed: true, child_blocks },
      ...summaryBlocks(summary),
      ...controls(buttons),
    ];
    return { way, body: { text: escapeText(title), blocks } };
  });
}
