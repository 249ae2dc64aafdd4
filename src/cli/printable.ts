import { revealInvisible } from '../lib/text.ts';

/** A terminal would obey control characters, and the text of a model could redraw a card with them. */
export const printable = (text: string): string => text.replace(/(?![\n\t])\p{Cc}/gu, revealInvisible);

export function warn(warnings: Iterable<string>): void {
  for (const warning of warnings) console.error(`Warning: ${printable(warning)}`);
}
