/** A card's long details, such as a large diff, go in a file that is uploaded before the card and its buttons. */
import type { Card, Detail } from '../../contracts/channel/card.ts';
import { plural } from '../../lib/text.ts';

/** The most that a card shows in the chat itself. */
export const MAX_CARD_CHARACTERS = 120_000;
const MAX_PAGES = 2;

export const lengthOf = (details: Pick<Detail, 'text'>[]): number =>
  details.reduce((sum, { text }) => sum + text.length, 0);

export interface CardFile {
  name: string;
  text: string;
  /** With a pointer to the file in the place of each detail that is in it. */
  card: Card;
}

/** `pageSize` is how much one of the platform's messages holds. Undefined for a card that needs no file. */
export function cardFileOf(card: Card, pageSize: number): CardFile | undefined {
  const moved: Detail[] = [];
  for (const detail of card.details.filter(({ file }) => file).sort((a, b) => b.text.length - a.text.length)) {
    if (lengthOf(card.details) - lengthOf(moved) > MAX_PAGES * pageSize && detail.text.length > pageSize / 4)
      moved.push(detail);
  }
  const name = moved[0]?.file;
  if (!name) return undefined;
  const inOrder = card.details.filter((detail) => moved.includes(detail));
  const pointer = ({ label, text }: Detail): Detail => ({
    label,
    text: `All ${plural(text.split('\n').length, 'line')} of it are in the file ${name}, posted with this card.`,
  });
  return {
    name,
    text: inOrder.map(({ label, text }) => `${moved.length > 1 ? `# ${label}\n` : ''}${text}\n`).join('\n'),
    card: { ...card, details: card.details.map((detail) => (moved.includes(detail) ? pointer(detail) : detail)) },
  };
}
