import { z } from 'zod';
import { isRecord } from '../../src/lib/json.ts';
import { decode } from './text.ts';

const MAX_DEPTH = 8;
const text = z.string().optional().catch(undefined);

export const attachmentSchema = z.object({
  is_share: z.boolean().optional(),
  author_name: text,
  pretext: text,
  title: text,
  text,
  fallback: text,
  fields: z.array(z.object({ title: text, value: text })).catch([]),
  blocks: z.array(z.unknown()).catch([]),
});

interface Content {
  text: string;
  bot_id?: string;
  blocks: unknown[];
  attachments: z.output<typeof attachmentSchema>[];
}

const lines = (parts: (string | undefined)[]): string => parts.filter((part) => part?.trim()).join('\n');

/** The words of any block. There are dozens of kinds, and new ones keep coming, so this goes by shape. */
function extractBlockText(node: unknown, depth = 0): string {
  if (!isRecord(node) || depth > MAX_DEPTH || node.type === 'actions') return '';
  const inner = (items: unknown) =>
    Array.isArray(items) ? items.map((item) => extractBlockText(item, depth + 1)) : [];
  if (Array.isArray(node.rows))
    return node.rows
      .map(
        (row) =>
          `| ${inner(row)
            .map((cell) => cell.replaceAll('\n', ' '))
            .join(' | ')} |`,
      )
      .join('\n');
  if (typeof node.text === 'string') return node.type === 'mrkdwn' ? decode(node.text) : node.text;
  if (node.type === 'user') return `<@${node.user_id}>`;
  if (node.type === 'link' || node.type === 'raw_number') return String(node.url ?? node.value);
  if (node.type === 'rich_text_section' || node.type === 'rich_text_preformatted') return inner(node.elements).join('');
  if (node.type === 'container') return lines(inner([node.title]).concat(inner(node.child_blocks)));
  return lines([extractBlockText(node.text, depth + 1), ...inner(node.fields), ...inner(node.elements)]);
}

function attachmentText({
  is_share,
  author_name,
  pretext,
  title,
  text,
  fallback,
  fields,
  blocks,
}: Content['attachments'][number]): string {
  const own = lines([pretext, title, text, ...fields.map((field) => `${field.title ?? ''}: ${field.value ?? ''}`)]);
  const body = lines([decode(own), ...blocks.map((block) => extractBlockText(block))]) || decode(fallback ?? '');
  return is_share
    ? `[Forwarded from ${JSON.stringify(author_name ?? 'someone')}:]\n${body.replace(/^/gm, '> ')}`
    : body;
}

/** All that a message says: its text, and its forwards, tables and attachments. */
export function extractText({ text, bot_id, blocks, attachments }: Content): string {
  const typed = decode(text);
  // A person's rich text repeats `text`. A bot's blocks often hold the real message.
  const extra = blocks
    .filter((block) => isRecord(block) && (block.type !== 'rich_text' || (bot_id && blocks.length > 1)))
    .map((block) => extractBlockText(block));
  return lines([typed, ...extra.filter((words) => !typed.includes(words)), ...attachments.map(attachmentText)]);
}
