import { stemmer } from 'stemmer';

const COMMON = new Set(
  `a about after all also am an and any are as at be been but by can could did do does for from get had has have he her here
  him his how i if in into is it its just know me my no not of on or our please s she so t tell than that the their them then
  there they this to up us was we were what when where which who why will with would you your`.split(/\s+/),
);

/** These scripts put no space between words, so each pair of characters counts as one. */
const UNSPACED = '\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Thai}\\p{sc=Hangul}';
const WORD = new RegExp(`([${UNSPACED}]+)|(?:(?![${UNSPACED}])[\\p{L}\\p{M}\\p{N}]){1,40}`, 'gu');

/** The distinct words of a text as the index knows them: without case, accents, English endings or the commonest. */
export function tokenise(text: string): string[] {
  const plain = text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC')
    .toLowerCase();
  const words = [...plain.matchAll(WORD)].flatMap(([word, unspaced]) => {
    if (!unspaced) return COMMON.has(word) ? [] : stemmer(word);
    const characters = [...unspaced];
    return characters.length === 1 ? word : characters.slice(1).map((second, index) => characters[index] + second);
  });
  return [...new Set(words)];
}
