import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CARD_DETAILS, cardMessage } from '../../channels/telegram/card.ts';
import { buildPrompt } from '../../channels/telegram/form-text.ts';
import { render } from '../../channels/telegram/render.ts';
import { layOut } from '../../src/core/delivery/layout.ts';
import { checkMarkup, checkText, readRich } from '../platforms/telegram-rules.js';

const SEEDED = { seed: 20261201, numRuns: 150 };

const account = (textChunkLimit = 4096) => ({
  adapter: { limits: { text: 4096, cardDetails: CARD_DETAILS }, defuse: (text) => text },
  config: { textChunkLimit },
});

const covered = ({ text, entities }, type) =>
  entities.filter((entity) => entity.type === type).map(({ offset, length }) => text.slice(offset, offset + length));

// Each W becomes a word of its own, which must be found again.
// biome-ignore format: one a line would hide the list
const SCRAPS = [
  'W', ' W ', '**W**', '*W*', '~~W~~', '`W`', '**`W` _W_**', '[W](https://a.example/W)', '[`W`](tg://user?id=W)',
  '![W](https://a.example/W "W")', '\n# W\n', '\n- W', '\n  - W', '\n1. W', '\n- [x] W', '\n> W', '\n> > W', '\n---\n',
  '\n```js\nW\n```\n', '\n```\n', '\n\n| W | W |\n|---|--:|\n| W | `W` |\n', '| W | W | W |\n', '<b>W</b>', '<!-- W -->',
  '\n[W]: https://a.example/W\n', '这是**「W」**内容', '👩‍👩‍👧‍👦', '\uD83D', '\n', '\n\n', '    ', '*', '_', '`', '[', '](', ')', '|',
  '\\', '&amp;', '<', '>',
];

const documents = fc.array(fc.constantFrom(...SCRAPS), { maxLength: 900, size: 'max' }).map((scraps) => {
  let count = 0;
  return scraps.join('').replaceAll('W', () => `ж${count++}ж`);
});

test('any Markdown is split and rendered with no word lost, in parts that Telegram takes', () => {
  const wordsIn = (text) => text.match(/ж\d+ж/g) ?? [];
  const property = fc.property(documents, fc.constantFrom(300, 4096), (markdown, limit) => {
    for (const part of layOut({ markdown }, account(limit))) {
      const { rich, styled, source } = render(part.markdown);
      checkText(styled);
      checkText(source);
      const views = [
        { shown: styled.text, links: styled.entities.flatMap(({ url, language }) => url ?? language ?? []) },
      ];
      if (rich) views.push(readRich({ blocks: rich }));
      for (const { shown, links } of views) {
        const seen = new Set(wordsIn([shown, ...links].join(' ')));
        expect(wordsIn(part.markdown).filter((word) => !seen.has(word))).toEqual([]);
        expect(links.filter((link) => link.startsWith('tg:'))).toEqual([]);
      }
    }
  });
  fc.assert(property, SEEDED);
});

test('a code block of any size arrives line for line', () => {
  const line = fc.string({ unit: fc.constantFrom('a', ' ', '*', '<', '&amp;', '_', '🙂'), maxLength: 60 });
  const property = fc.property(fc.array(line, { minLength: 1, maxLength: 400, size: 'max' }), (bodies) => {
    const lines = bodies.map((body) => `x${body};`);
    const parts = layOut({ markdown: `\`\`\`js\n${lines.join('\n')}\n\`\`\`` }, account());
    const shown = parts.flatMap(({ markdown }) => covered(render(markdown).styled, 'pre'));
    expect(shown.join('\n').split('\n')).toEqual(lines);
  });
  fc.assert(property, SEEDED);
});

const anyText = (most) =>
  fc
    .tuple(fc.constantFrom('a', '🙂', '*x* ', '@name ', '/cmd ', '<b>', '```'), fc.oneof(fc.nat(8), fc.nat(most)))
    .map(([unit, count]) => `${unit.repeat(count)}.`);

test('every page of any card fits, and its details are whole, literal and before the buttons', () => {
  const inline = fc.oneof(
    anyText(3000),
    fc.record({ person: fc.constant('telegram:5'), name: anyText(60) }),
    fc.constant({ time: 0 }),
  );
  const cards = fc.record({
    title: anyText(200),
    tone: fc.constant('waiting'),
    details: fc.oneof(
      fc.array(fc.record({ label: anyText(200), text: anyText(3000) })),
      fc.array(fc.record({ label: anyText(10), text: anyText(1) }), { maxLength: 300, size: 'max' }),
    ),
    fields: fc.array(fc.record({ label: anyText(30), value: fc.array(inline) }), { maxLength: 60, size: 'max' }),
    buttons: fc.constant([{ label: 'Allow once', action: 'once', target: 'a'.repeat(18), style: 'primary' }]),
  });
  const property = fc.property(cards, (card) => {
    const pages = layOut({ card }, account()).map((page) => cardMessage(page.card));
    for (const page of pages) {
      checkText(page);
      checkMarkup(page.reply_markup);
    }
    expect(pages.flatMap((page) => covered(page, 'pre')).join('')).toBe(card.details.map(({ text }) => text).join(''));
    expect(pages.findIndex((page) => page.reply_markup.inline_keyboard.length > 0)).toBe(pages.length - 1);
  });
  fc.assert(property, SEEDED);
});

test('the prompt of any form fits', () => {
  const field = fc.record({ name: anyText(50), label: anyText(200), value: anyText(3000), optional: fc.boolean() });
  const property = fc.property(fc.array(field, { maxLength: 80, size: 'max' }), (fields) => {
    const prompt = buildPrompt({ title: 'Edit and allow', submit: 'Allow', fields }, { id: 5, first_name: 'Al' });
    checkText(prompt);
    expect(covered(prompt, 'text_mention')).toEqual(['Al']);
  });
  fc.assert(property, SEEDED);
});

test('a long field is shortened, and the short ones after it stay whole', () => {
  const fields = [
    { label: 'Why', value: ['x'.repeat(9000)] },
    { label: 'Asked by', value: ['@everyone /stop evil.example'] },
  ];
  const page = cardMessage({ title: 'T', tone: 'waiting', details: [], fields, buttons: [] });
  expect(page.text).toMatch(/x…\nAsked by: @everyone \/stop evil\.example$/);
  expect(covered(page, 'code')).toEqual(['@everyone', '/stop', 'evil.example']);
});

test('without rich messages, lists, tables and bold beside CJK still read well', () => {
  const { styled } = render(
    '# Plan\n- a\n  - a_b <c> 1.5!\n\n| x | yy |\n|---|---|\n| one | 2 |\n\n这是**「重点」**内容',
  );
  expect(styled.text).toBe('Plan\n\n• a\n   • a_b <c> 1.5!\n\nx   | yy\n--- | --\none | 2\n\n这是「重点」内容');
  expect(covered(styled, 'bold')).toEqual(['Plan', '「重点」']);
});

test('a model can draw no button and load no picture', () => {
  const button = '<tg-button type="callback_data" data="once:1">Read more</tg-button>';
  expect(readRich({ blocks: render(`# Hi\n${button}\n\n![chart](https://a.example/c.png)`).rich })).toEqual({
    shown: `Hi\n${button}\nchart`,
    links: ['https://a.example/c.png'],
  });
});

test.each([
  ['too many list items', '- a\n'.repeat(600)],
  ['too many columns', `${'|a'.repeat(21)}|\n${'|-'.repeat(21)}|\n`],
  ['too many levels', `${'>'.repeat(4000)} - a`],
])('a text with %s for a rich message goes as an ordinary one', (_, markdown) => {
  const { rich, styled } = render(markdown);
  expect(rich).toBeUndefined();
  checkText(styled);
});
