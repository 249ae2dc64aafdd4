import { USUAL_CHUNK_LIMIT } from '../../config/account-schema.ts';
import type { Outgoing, Voice } from '../../contracts/channel/adapter.ts';
import type { Card, Detail } from '../../contracts/channel/card.ts';
import { splitMarkdown, splitText } from '../../lib/split.ts';
import type { Content } from '../../store/shapes/delivery.ts';
import type { Account } from '../accounts/account.ts';
import { withoutReplyTags } from './reply-tags.ts';

/** What a detail takes besides its words, so that many short ones don't overfill a message. */
const DETAIL_FRAME = 30;

const signatureOf = ({ name, icon }: Voice): string =>
  `${icon && !icon.includes(':') ? `${icon} ` : ''}**${name.replaceAll('_', '\\_')}**`;

/** The platform messages that together show `content`. With `savesCalls` they are as long as the platform allows. */
export function layOut(content: Content, { adapter, config }: Account, voice?: Voice, savesCalls = false): Outgoing[] {
  if ('card' in content) return paginate(content.card, adapter.limits.cardDetails).map((card) => ({ card }));
  const usual = savesCalls || adapter.limits.takesLongText ? Infinity : USUAL_CHUNK_LIMIT;
  const limit = Math.min(adapter.limits.text, config.textChunkLimit ?? usual);
  const text = withoutReplyTags(content.markdown);
  const signed = voice && !adapter.signs && text.trim() ? `${signatureOf(voice)}\n\n${text}` : text;
  return splitMarkdown(adapter.defuse(signed), limit, config.chunkMode === 'newline').map((markdown) => ({ markdown }));
}

/** Long details run over several messages. The buttons come last, after all that there is to read. */
function paginate(card: Card, limit: number): Card[] {
  const pages: Detail[][] = [];
  let room = 0;
  for (const detail of card.details) {
    const pieces = splitText(detail.text, limit);
    for (const [index, text] of pieces.entries()) {
      const label = pieces.length > 1 ? `${detail.label}, part ${index + 1} of ${pieces.length}` : detail.label;
      const size = label.length + text.length + DETAIL_FRAME;
      if (pages.length === 0 || size > room) {
        pages.push([]);
        room = limit;
      }
      room -= size;
      pages.at(-1)?.push({ ...detail, label, text });
    }
  }
  if (pages.length <= 1) return [card];
  return pages.map((details, index) => {
    const place = `message ${index + 1} of ${pages.length}`;
    if (index === pages.length - 1) return { ...card, title: `${card.title} (${place})`, details };
    return {
      title: `Details (${place})`,
      tone: 'neutral',
      details,
      fields: [],
      buttons: [],
      summary: card.summary && [],
    };
  });
}
