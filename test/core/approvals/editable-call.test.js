import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildPrompt, indexFields, parseValues } from '../../../channels/telegram/form-text.ts';
import { EditableCall } from '../../../src/core/approvals/editable-call.ts';
import { writeFileTool } from '../../../src/features/tools/files/write.ts';
import { readMarkers, spellOut } from '../../../src/lib/markers.ts';
import { Masker } from '../../../src/lib/secrets/masker.ts';

const SEEDED = { seed: 13, numRuns: 500 };
const [ONE, OTHER] = ['a1', 'b2'].map((pair) => `ghp_${pair.repeat(18)}`);
const masker = new Masker(['our-own-secret']);

const AWKWARD = [
  ...['\n', '\r\n', '\r', '\t', ' ', '\u00A0', '\u202E', '\u2028', '\uD800', '\0', '⚠️', '👩‍👩‍👧', 'e\u0301', '\u212B'],
  ...[
    '‹',
    'U+',
    '000A›',
    '‹U+000A›',
    '‹EOL›',
    '‹masked:40›',
    '‹masked:40#2›',
    '\n@@ path\n',
    'pаy',
    'Привет',
    '$&',
    'x',
  ],
  ...[` ${ONE} `, ` ${OTHER} `, ' our-own-secret '],
];
const text = fc
  .array(fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...AWKWARD) }, fc.string({ unit: 'binary', maxLength: 3 })))
  .map((pieces) => pieces.join(''));

/** What each kind of form makes of the text in its box. */
const FORMS = {
  'a modal that trims': ({ value }, change) => ({ content: change(value).trim() }),
  'a browser that sends CRLF': ({ value }, change) => ({ content: change(value).replaceAll('\n', '\r\n') }),
  'a reply in Telegram': (_, change, fields) => {
    const form = { title: '', submit: '', fields };
    const prompt = buildPrompt(form, { id: 1 }).text;
    return parseValues(
      { text: change(prompt.slice(prompt.indexOf('@@ path'))), entities: [] },
      indexFields(form),
      true,
    );
  },
};

test.each(Object.keys(FORMS))('any text that comes back from %s with one word changed differs by that word', (form) => {
  fc.assert(
    fc.property(text, text, (before, after) => {
      const args = { path: 'notes ', content: `${before} Fridy ${after}` };
      const editable = new EditableCall(writeFileTool, args, masker, []);
      const fields = editable.formFields;
      expect(JSON.stringify(fields)).not.toMatch(/ghp_|our-own-secret/);
      const values = FORMS[form](fields[1], (shown) => shown.replace('Fridy', 'Friday'), fields);
      expect(editable.withValues(values)).toEqual({ path: 'notes ', content: `${before} Friday ${after}` });
    }),
    SEEDED,
  );
});

test('a line that is added to a CRLF text ends like the others, and masked values follow their placeholders', () => {
  const editable = new EditableCall(writeFileTool, { path: 'a', content: `${ONE}\r\n${OTHER}` }, masker, []);
  expect(editable.formFields[1].value).toBe('‹masked:40›\n‹masked:40#2›');
  expect(editable.withValues({ content: 'new\n‹masked:40#2›' }).content).toBe(`new\r\n${OTHER}`);
  expect(() => editable.withValues({ content: 'x‹masked:40›' })).toThrow('would uncover a masked value');
  expect(() => editable.withValues({ content: '‹masked:40#3›' })).toThrow('stands for none of this call');
});

test.each(['text', 'line', 'diff'])(
  'what a card shows of a %s can be read back, so no two are shown alike',
  (layout) => {
    fc.assert(
      fc.property(text, (given) => {
        const shown = spellOut(given, layout);
        expect(readMarkers(shown)).toBe(given);
        expect(shown).not.toMatch(layout === 'diff' ? /[^\S\n\t ]|[^\n][ \t]$/m : /^\s|\s$|[ \t]\n|[^\S\n\t ]/);
      }),
      SEEDED,
    );
  },
);

test.each([
  ['a\nb', 'line', 'a‹U+000A›b'],
  ['rm a\\ \nb', 'text', 'rm a\\ ‹EOL›\nb'],
  ['rm "a\tb"', 'text', 'rm "a‹U+0009›b"'],
  ['curl pаypal.com', 'text', 'curl p‹U+0430›ypal.com'],
  ['rm сору', 'text', 'rm ‹U+0441›‹U+043E›‹U+0440›‹U+0443›'],
  ['cafe\u0301', 'line', 'cafe‹U+0301›'],
  ['a\u037E b', 'text', 'a‹U+037E› b'],
])('%j as a %s is shown as %j', (given, layout, shown) => expect(spellOut(given, layout)).toBe(shown));

test.each([
  ['echo "Встреча с Олей\\nοδός, café, 10μs, 日本語, हिन्दी 🙂"', 'text'],
  ['if x; then\n\tmake\n\nfi', 'text'],
  ['@@ -1,2 +1,2 @@\n \n-\ta\tb\n+\n', 'diff'],
])('%j is shown as it is', (given, layout) => expect(spellOut(given, layout)).toBe(given));
