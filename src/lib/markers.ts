/** Spells out what a reader could miss or mistake, as markers such as ‹U+000A› that can be read back. */
import { marker, revealInvisible } from './text.ts';

/** Stands for nothing. It shows that white space comes before it. */
const END_OF_LINE = '‹EOL›';

const MARKER = /‹U\+([\dA-F]{4,5}|10[\dA-F]{4})›|‹EOL›/g;

/** Cyrillic and Greek letters that fonts draw like Latin ones. */
const LIKE_LATIN = /[аеорсухіјѕԁһӏԛԝАВЕКМНОРСТХІЈЅΑΒΕΖΗΙΚΜΝΟΡΤΥΧον]/g;
const CYRILLIC_OR_GREEK = /[\p{sc=Cyrillic}\p{sc=Greek}]/u;

/** `line` is a value with no lines of its own, such as a path. In a `diff`, each line starts with a sign. */
export type Layout = 'text' | 'line' | 'diff';

/** White space that a screen does not show, or shows like another kind. */
const UNSEEN_SPACE = { text: /^[ \t\n]|\n$|(?<=[^\n\t])\t/g, line: /^ | $|[\t\n]/g };

/** `readMarkers` gives the text back, so no two texts are spelled alike. */
export function spellOut(text: string, layout: Layout = 'text'): string {
  const escaped = text.replace(/‹(?=U\+|EOL›)/g, marker);
  const marked = markUncomposed(revealInvisible(markLookalikes(escaped)));
  if (layout === 'diff') return marked.replace(/(?<=[^\n][ \t])$/gm, END_OF_LINE);
  return marked.replace(UNSEEN_SPACE[layout], marker).replace(/(?<=[ \t])$/gm, END_OF_LINE);
}

export const readMarkers = (text: string): string =>
  text.replace(MARKER, (_, hex?: string) => (hex ? String.fromCodePoint(Number.parseInt(hex, 16)) : ''));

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
