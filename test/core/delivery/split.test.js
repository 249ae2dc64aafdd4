import fc from 'fast-check';
import { marked } from 'marked';
import { expect, test } from 'vitest';
import { defuse } from '../../../channels/slack/text.ts';
import { withoutUnfinishedEnd } from '../../../src/core/delivery/interim-text.ts';
import { splitMarkdown, splitText } from '../../../src/lib/split.ts';

const seeded = { seed: 20261221, numRuns: 300 };
const FAMILY = '👩‍👩‍👧‍👦';

const line = fc
  .array(fc.constantFrom('word ', 'x'.repeat(90), FAMILY, '漢字', 'é', ' '), { minLength: 1, maxLength: 12 })
  .map((words) => `a${words.join('')}`);
const lines = fc.array(line, { minLength: 1, maxLength: 12 }).map((all) => all.join('\n'));
const fenced = fc
  .tuple(fc.constantFrom('```', '~~~', '````'), lines)
  .map(([fence, body]) => `${fence}js\n${body}\n${fence}`);
const document = fc.array(fc.oneof(lines, fenced), { maxLength: 8 }).map((blocks) => blocks.join('\n\n'));
const limit = fc.integer({ min: 200, max: 600 });

const squeezed = (texts, type) =>
  texts
    .flatMap((text) => marked.lexer(text))
    .filter((token) => token.type === type)
    .map((token) => token.text)
    .join('')
    .replace(/\s/g, '');

test('splitting keeps code as code and prose as prose, within the limit and with whole glyphs', () => {
  fc.assert(
    fc.property(document, limit, (text, most) => {
      const parts = splitMarkdown(text, most);
      for (const type of ['code', 'paragraph']) expect(squeezed(parts, type)).toBe(squeezed([text], type));
      for (const part of parts) {
        expect(part.length).toBeLessThanOrEqual(most);
        expect(part.replaceAll(FAMILY, '')).not.toMatch(/[\uD800-\uDFFF]|\u200D/);
      }
    }),
    seeded,
  );
});

test('a finished part stays as it is while the text grows', () => {
  fc.assert(
    fc.property(document, limit, fc.nat(), (text, most, at) => {
      const finished = splitMarkdown(text.slice(0, at % (text.length + 1)), most).slice(0, -1);
      expect(splitMarkdown(text, most).slice(0, finished.length)).toEqual(finished);
    }),
    seeded,
  );
});

test('any text at all is split within the limit, and literal text loses nothing', () => {
  const noise = fc.array(
    fc.constantFrom('`', '```', '`'.repeat(50), '\n', '|', '|-|\n', '> ', '\u0301'.repeat(99), '😀', 'a'),
    { size: 'large' },
  );
  fc.assert(
    fc.property(noise, limit, (pieces, most) => {
      const text = pieces.join('');
      expect(splitText(text, most).join('')).toBe(text);
      for (const part of [...splitText(text, most), ...splitMarkdown(text, most)])
        expect(part.length).toBeLessThanOrEqual(most);
    }),
    seeded,
  );
});

test('a table that runs over gets its heading again', () => {
  const rows = Array.from({ length: 60 }, (_, n) => `| ${n} | value |`);
  const parts = splitMarkdown(['| n | v |', '|---|---|', ...rows].join('\n'), 300);
  expect(parts.flatMap((part) => marked.lexer(part)[0].rows.map(([cell]) => Number(cell.text)))).toEqual([
    ...rows.keys(),
  ]);
});

test('what is shown of a growing Slack text never pings, wherever the tokens end', () => {
  const pieces = fc.array(
    fc.constantFrom('<', '!', '@', 'channel', 'here', 'everyone', 'subteam^S1', '>', ' ', '<!', '\n'),
  );
  fc.assert(
    fc.property(pieces, (all) => {
      for (let end = 0; end <= all.length; end++) {
        const shown = defuse(withoutUnfinishedEnd(all.slice(0, end).join('')));
        expect(shown).not.toMatch(/<!(channel|here|everyone|subteam)|(^|\s)@(channel|here|everyone)\b/);
      }
    }),
    seeded,
  );
});
