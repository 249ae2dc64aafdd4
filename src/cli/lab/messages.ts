/** The bot's messages as a scenario reads them. */

import { inlineText } from '../../contracts/channel/card.ts';
import type { ChatMessage } from '../../contracts/wire/local-chat.ts';
import { clip, oneLine } from '../../lib/text.ts';

export function renderText({ content }: ChatMessage): string {
  if ('file' in content) return `[file: ${content.file.name}]`;
  if (!('card' in content)) return 'text' in content ? content.text : content.markdown;
  const { title, details, fields } = content.card;
  return [
    title,
    ...details.map(({ text }) => text),
    ...fields.map(({ label, value }) => `${label}: ${inlineText(value)}`),
  ].join('\n');
}

export const listButtons = ({ content }: ChatMessage) => ('card' in content ? content.card.buttons : []);

export const contains = (text: string, wanted: string): boolean => text.toLowerCase().includes(wanted.toLowerCase());

export const findButton = (card: ChatMessage, label: string) => {
  const bare = (text: string) => text.toLowerCase().replace(/…$/, '');
  return listButtons(card).find((button) => bare(button.label) === bare(label));
};

export const quote = (messages: ChatMessage[]): string =>
  messages
    .slice(-3)
    .map((message) => JSON.stringify(clip(oneLine(renderText(message)), 300)))
    .join(', ') || 'nothing.';
