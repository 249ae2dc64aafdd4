/** Spells out what a reader could miss or mistake, as markers such as ‹U+000A› that can be read back. */
import { marker, revealInvisible } from './text.ts';

const MARKER = /‹U\+([\dA-F]{4,5}|10[\dA-F]{4})›/g;

/** Cyrillic and Greek letters that fonts draw like Latin ones. */
const LIKE_LATIN = /[аеорсухіјѕԁһӏԛԝАВЕКМНОРСТХІЈЅΑΒΕΖΗΙΚΜΝΟΡΤΥΧον]/g;
const CYRILLIC_OR_GREEK = /[\p{sc=Cyrillic}\p{sc=Greek}]/u;

/** `line` is a value with no lines of its own, such as a path. In a `diff`, each line starts with a sign. */
export type Layout = 'text' | 'line' | 'diff';

/** White space that a screen does not show, or shows like another kind. The last of a run marks where it ends. */
const UNSEEN_SPACE: Record<Layout, RegExp> = {
  text: /^[ \t\n]|\n$|[ \t](?=\n|$)|(?<=[^\n\t])\t/g,
  line: /^ | $|[\t\n]/g,
  diff: /(?<=[^\n])[ \t](?=\n|$)/g,
};

/** `readMarkers` gives the text back, so no two texts are spelled alike. */
export function spellOut(text: string, layout: Layout = 'text'): string {
  const escaped = text.replace(/‹(?=U\+)/g, marker);
  return markUncomposed(revealInvisible(markLookalikes(escaped))).replace(UNSEEN_SPACE[layout], marker);
}

export const readMarkers = (text: string): string =>
  text.replace(MARKER, (_, hex: string) => String.fromCodePoint(Number.parseInt(hex, 16)));

/** Text that is written in those alphabets stays readable: only a word that also has a Latin letter is marked there. */
function markLookalikes(text: string): string {
  if (!CYRILLIC_OR_GREEK.test(text)) return text;
  const passesForLatin = !CYRILLIC_OR_GREEK.test(text.replace(LIKE_LATIN, ''));
  // The letter of an escape such as \n belongs to no word.
  return text.replace(/\\[a-z]|\p{L}+/gu, (word) =>
    passesForLatin || /[a-z]/i.test(word) ? word.replace(LIKE_LATIN, marker) : word,
  );
}

/** An accent that is stored apart from its letter looks like the composed letter, and names another file. */
function markUncomposed(text: string): string {
  return text.replace(/\P{M}?[\p{M}\u1160-\u11FF]{1,30}|\P{ASCII}/gu, (letter) =>
    letter.normalize('NFC') === letter ? letter : letter.replace(/[^\p{ASCII}‹›]/gu, marker),
  );
}
