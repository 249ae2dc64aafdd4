import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cardMessage, DETAILS_LIMIT } from '../../channels/discord/cards.ts';
import { buildModal } from '../../channels/discord/forms.ts';
import { TEXT_LIMIT, textMessage, toDiscord } from '../../channels/discord/markdown.ts';
import { layOut } from '../../src/core/delivery/layout.ts';
import { buttonsOf, checkMessage, checkModal, shown } from '../platforms/discord-rules.js';

const seeded = { seed: 20261221, numRuns: 300 };
const account = (textChunkLimit = 4000) => ({
  adapter: { defuse: toDiscord, limits: { text: TEXT_LIMIT, cardDetails: DETAILS_LIMIT } },
  config: { textChunkLimit },
});

const MARKS = ['`', '``', '```', '````', '~~~', '**', '_', '||', '\\', '# ', '- ', '1. ', '> ', '👩‍👩‍👧‍👦', '漢', ' '];
const TRAPS = ['@everyone', '<@&1>', '<t:1>', ':x:', '[a](https://example.com)', 'https://example.com'];
const textOf = (atoms, maxLength) =>
  fc.array(fc.constantFrom(...atoms), { maxLength, size: 'max' }).map((all) => all.join(''));

/** `§` stands for a word, which is numbered once the document is whole. */
const line = textOf([...MARKS, ...TRAPS, ' § ', ' § ', ' § ', 'x'.repeat(70)], 25);
const lines = fc.array(line, { maxLength: 12 }).map((all) => all.join('\n'));
const fenced = fc
  .tuple(
    fc.constantFrom('', '  ', '- '),
    fc.constantFrom('```', '~~~', '````'),
    fc.constantFrom('', 'js', 'a §'),
    lines,
  )
  .map(([lead, fence, info, body]) => `${lead}${fence}${info}\n${body}\n${fence}`);
const row = fc.array(fc.oneof(fc.constant('§'), textOf([...MARKS, ' § '], 4)), { minLength: 1, maxLength: 4 });
const table = fc.array(row, { minLength: 1, maxLength: 20 }).map((rows) =>
  rows
    .map((cells) => `| ${cells.join(' | ')} |`)
    .toSpliced(1, 0, '|---|:-:|')
    .join('\n'),
);
const document = fc.array(fc.oneof(lines, fenced, table), { maxLength: 12 }).map((blocks) => {
  let count = 0;
  return blocks.join('\n\n').replace(/§/g, () => `w${count++}w`);
});

test('any answer is split into parts that Discord takes, with every word in order and no code block left open', () => {
  const words = (text) => [...new Set(text.match(/w\d+w/g))];
  const property = fc.property(document, fc.constantFrom(300, 4000), (markdown, limit) => {
    const parts = layOut({ markdown }, account(limit)).map((part) => part.markdown);
    for (const part of parts) {
      expect(part.length).toBeLessThanOrEqual(Math.min(limit, TEXT_LIMIT));
      expect(textMessage(part).content).toBe(part);
      checkMessage(textMessage(part));
      expect((part.match(/```/g) ?? []).length % 2).toBe(0);
    }
    const arrived = words(parts.join(''));
    expect(arrived.toSorted()).toEqual(words(markdown).toSorted());
    // A table that becomes a list puts each heading beside its cell.
    if (!markdown.includes('|---|')) expect(arrived).toEqual(words(markdown));
  });
  fc.assert(property, seeded);
});

test.each([
  ['| a | b |\n|---|--:|\n| one | 2 |', '```\na    b\n---  -\none  2\n```'],
  ['| a | b |\n|---|---|\n| `x\\|y` | 漢 |', '- **a:** `x|y`\n  - **b:** 漢'],
  ['````md\n```js\n````', '```md\n``\u200B`js\n```'],
  ['~~~\na || b', '```\na || b\n```'],
  ['a || b || `c || d`', 'a \\|\\| b \\|\\| `c || d`'],
  ['##### Deep\n+ [x] done\n***', `### Deep\n- ☑ done\n${'─'.repeat(20)}`],
  ['![chart](https://example.com/a.png)', '[chart](https://example.com/a.png)'],
  ['@everyone, mail a@here.org', '@\u200Beveryone, mail a@here.org'],
])('%j is rendered in the dialect of Discord', (markdown, expected) => {
  expect(toDiscord(markdown)).toBe(expected);
});

const hostile = (length) => textOf([...MARKS, ...TRAPS, '\n', 'word'], length);
const BUTTONS = ['once', 'thread', 'deny', 'reason', 'edit', 'retry'].map((action) => ({
  label: action,
  action,
  target: 'abc',
}));
const cardOf = (size) =>
  fc.record({
    title: hostile(size),
    tone: fc.constantFrom('waiting', 'good', 'bad', 'neutral'),
    details: fc.array(fc.record({ label: hostile(size), text: hostile(size * 40) }), { maxLength: size }),
    fields: fc.array(fc.record({ label: hostile(size), value: fc.tuple(hostile(size * 5)) }), { maxLength: size }),
    buttons: fc.constant(BUTTONS),
  });

test.each([5, 30])('every page of a card of size %i fits, and all its strings can be read literally', (size) => {
  const property = fc.property(cardOf(size), (card) => {
    const pages = layOut({ card }, account()).map((page) => page.card);
    for (const page of pages) {
      const { body, files } = cardMessage(page);
      checkMessage(body);
      expect(shown(body)).not.toContain('‹markup›');
      const readable = files[0]?.data.toString() ?? shown(body);
      const strings = [
        page.title,
        ...page.details.flatMap(({ label, text }) => [label, text]),
        ...page.fields.flatMap(({ label, value }) => [label, ...value]),
      ];
      for (const string of strings) expect(readable).toContain(string);
      expect(shown(body).includes('Read all of it in card.txt')).toBe(files.length > 0);
      expect(buttonsOf(body)).toHaveLength(page === pages.at(-1) ? BUTTONS.length : 0);
    }
  });
  fc.assert(property, { ...seeded, numRuns: 100 });
});

test('a full page of backticks fits beside ordinary fields without a file', () => {
  const { body, files } = cardMessage({
    title: 'Approval needed: bash',
    tone: 'waiting',
    details: [{ label: 'Command', text: '`'.repeat(DETAILS_LIMIT) }],
    fields: [{ label: 'Why it asks', value: ['x'.repeat(800)] }],
    buttons: BUTTONS,
  });
  expect(files).toEqual([]);
  expect(shown(body)).toContain('`'.repeat(DETAILS_LIMIT));
});

test('a form drops only empty optional fields to fit a modal, and is never cut', () => {
  const field = (name, value) => ({ name, label: name.repeat(60), value, optional: !value });
  const modal = (...fields) => buildModal({ title: 't'.repeat(60), fields }, { action: 'edit', target: 'abc' });
  const fitted = modal(...[...'abcdef'].map((name) => field(name, '')), field('g', 'x'.repeat(4000)));
  checkModal(fitted);
  expect(fitted.components.map(({ component }) => component.custom_id).join('')).toBe('abcdg');
  expect(modal(field('a', 'x'.repeat(4001)))).toBeUndefined();
  expect(modal(...[...'abcdef'].map((name) => field(name, 'x')))).toBeUndefined();
});
