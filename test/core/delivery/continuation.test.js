import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cleanCut, cutAt, openingOf } from '../../../src/core/delivery/continuation.ts';

/** `‸` marks how much of the text was shown. */
function cut(marked) {
  const text = marked.replace('‸', '');
  const at = cleanCut(text, marked.indexOf('‸'));
  return at && cutAt(text, at).map(({ markdown }) => markdown.trimEnd());
}

test.each([
  ['One two ‸three.', ['One two', 'three.']],
  ['One tw‸o three.', ['One', 'two three.']],
  ['See https://example.com/a‸/b now', ['See', 'https://example.com/a/b now']],
  ['It is **very ‸bold** here', ['It is', '**very bold** here']],
  ['Run `npm ci ‸--force` first', ['Run', '`npm ci --force` first']],
  ['Read [the long ‸guide](https://example.com)', ['Read', '[the long guide](https://example.com)']],
  ['Five minus ‸- three', ['Five', 'minus - three']],
  ['```sh\ncd /\nrm -r ‸tmp\n```', ['```sh\ncd /\n```', '```sh\nrm -r tmp\n```']],
  ['```sh\nls\n‸```\nDone.', ['```sh\nls\n```', 'Done.']],
  ['```\nif a:\n‸    b\n```', ['```\nif a:\n```', '```\n    b\n```']],
  [
    '| a | b |\n|---|---|\n| 1 | 2 |\n‸| 3 | 4 |',
    ['| a | b |\n|---|---|\n| 1 | 2 |', '| a | b |\n|---|---|\n| 3 | 4 |'],
  ],
  ['部署已经完成，‸请检查。', ['部署已经完成，', '请检查。']],
  ['All done.‸\n', ['All done.']],
  ['Hel‸lo', undefined],
])('%j goes on as %j', (marked, messages) => expect(cut(marked)).toEqual(messages));

test('no cut loses, repeats or tears a word', () => {
  const piece = fc.constantFrom(' ', ' ', '\n', '\n\n', '**', '`', '\n```\n', '- ', 'word', 'слово', '👩‍👩‍👧');
  const wordsOf = (text) => text.match(/[^\s*`-]+/g) ?? [];
  fc.assert(
    fc.property(fc.array(piece, { minLength: 3, maxLength: 40 }), fc.nat(), (pieces, shown) => {
      const text = pieces.join('').replaceAll(/```\n*(?=`)/g, '``` ');
      const at = cleanCut(text, shown % text.length);
      fc.pre(at !== undefined);
      expect(cutAt(text, at).flatMap(({ markdown }) => wordsOf(markdown))).toEqual(wordsOf(text));
    }),
    { seed: 14, numRuns: 300 },
  );
});

test('an opening is whole sentences, or whole words of a text that has none', () => {
  const sentence = 'The deployment failed because the database was not yet reachable.';
  expect(openingOf('Sure. The deployment')).toBeUndefined();
  expect(openingOf(`${sentence} It was`)).toBe(sentence);
  expect(openingOf(`${'word '.repeat(40)}wo`).trim()).toBe('word '.repeat(40).trim());
});
