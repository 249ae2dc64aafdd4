import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lastLines } from '../../../src/core/output/last-lines.ts';
import { WatchedCommand } from '../../../src/core/output/watched-command.ts';
import { Masker } from '../../../src/lib/secrets/masker.ts';

const SECRET = 'correct horse battery staple';
const TWO_LINES = 'first half of it\nsecond half of it';
const masker = new Masker([SECRET, TWO_LINES]);
const show = (text, more) =>
  lastLines({ text, isCut: false, ...more }, { masker, hidden: ['card'] }, { lines: 3, width: 40 });

test.each([
  ['the last lines', '1\n2\n3\n4\n\n', '2\n3\n4'],
  ['a long line', 'x'.repeat(50), `${'x'.repeat(39)}…`],
  ['colours, a link and half an escape', '\x1b[1;31mred\x1b[0m \x1b]8;;http://a\x1b\\b\x1b]8;;\x07\x1b[3', 'red b'],
  ['progress bars', 'a\r\n1%\r50%\r\n1/9\x1b[2K\x1b[1G2/9\r', 'a\n50%\n2/9'],
  ['a change of direction', 'a\u202eb', 'a‹U+202E›b'],
  ['a coloured secret', 'correct \x1b[31mhorse\x1b[0m battery staple', '‹masked:28›'],
  ['a wrapped secret', 'is correct horse\n battery staple.', 'is ‹masked:13›\n‹masked:15›.'],
  ['the first line of a wrapped secret', 'is correct horse\n', 'is ‹masked:13›'],
  ['a secret of two lines', `${TWO_LINES}\na\nb`, '‹masked:34›\na\nb'],
])('shows %s', (_, text, expected) => expect(show(text)).toBe(expected));

test.each([
  ['token ghp_abcdefghij', 'token …'],
  ['card: 4111 1111 1111', 'card:…'],
  ['fetching 45%', 'fetching 45%'],
  ['................', '................'],
])('of the unfinished line %s it shows %s', (text, expected) => expect(show(text, { isGrowing: true })).toBe(expected));

test('a private key is masked although its first line is no longer shown, and so is what a cut has halved', () => {
  const key = generateKeyPairSync('ec', { namedCurve: 'P-521' }).privateKey.export({ type: 'pkcs8', format: 'pem' });
  expect(show(key.split('\n').slice(0, 5).join('\n'))).not.toMatch(/[A-Za-z\d]{16}/);
  expect(show('ery staple\nnext\n', { isCut: true })).toBe('next');
  expect(show(`ery staple ${'. '.repeat(9000)}end`, { isCut: true })).toMatch(/^…[. ]+end$/);
});

test('however output is cut into chunks, the same is kept, and no secret', async () => {
  const text = `a correct horse, ${SECRET}${SECRET} first half\n${TWO_LINES} correct`;
  const cuts = fc.uniqueArray(fc.nat(text.length), { maxLength: 30 });
  const property = fc.asyncProperty(cuts, async (places) => {
    let kept = '';
    const file = { write: (piece) => (kept += piece), close: async () => undefined };
    const watched = new WatchedCommand('', false, { file, masker, onOutput() {} });
    const edges = [0, ...places.sort((a, b) => a - b)];
    for (const [index, from] of edges.entries()) watched.write(text.slice(from, edges[index + 1]));
    await watched.end();
    expect(kept).toBe('a correct horse, ‹masked:28›‹masked:28› first half\n‹masked:34› correct');
  });
  await fc.assert(property, { seed: 15 });
});
