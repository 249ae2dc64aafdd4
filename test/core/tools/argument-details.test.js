import fc from 'fast-check';
import { expect, test } from 'vitest';
import { argumentDetails } from '../../../src/core/tools/argument-details.ts';
import { canonicalJson } from '../../../src/lib/ids.ts';

test('edits become diffs, texts become lines, and the rest stays JSON', async () => {
  const args = { edits: [{ old_string: 'a\n', new_string: 'b\n', replace_all: true }], notes: ['x', 'y\nz'] };
  expect(await argumentDetails(args)).toEqual([
    {
      label: 'Change (edits[0]: old_string → new_string)',
      text: '-a\n+b\n\\ Both end with a line break',
      format: 'diff',
    },
    { label: 'Argument notes[1]', text: 'y\nz' },
    {
      label: 'Arguments',
      text: JSON.stringify({ edits: [{ replace_all: true }], notes: ['x', '(shown apart)'] }, null, 2),
    },
  ]);
});

test('what a card has no room to show apart stays in the JSON', async () => {
  const details = await argumentDetails({ pages: Array.from({ length: 50 }, (_, n) => `page\n${n}`) });
  expect(details).toHaveLength(9);
  expect(details[0].text).toContain('page\\n49');
});

test('no two calls look the same', async () => {
  const text = fc.constantFrom('', 'a', '\n', 'a\n', '\na', '+a\n', '(shown apart)', '--- a\nb', '--- a\nb\n');
  const key = fc.constantFrom('a', 'a.a', 'a[0]', '', 'content', 'patch', 'old_string', 'oldText', 'new_string');
  const recordOf = (value) => fc.dictionary(key, value, { maxKeys: 3, noNullPrototype: true });
  const calls = recordOf(fc.oneof(text, text, fc.array(text, { maxLength: 2 }), recordOf(text)));
  const byLook = new Map();
  for (const args of fc.sample(calls, { seed: 1, numRuns: 20_000 })) {
    const look = JSON.stringify(await argumentDetails(args, { writesFile: true }));
    if (byLook.has(look) && byLook.get(look) !== canonicalJson(args)) expect.fail(`Two calls look like ${look}`);
    byLook.set(look, canonicalJson(args));
  }
  expect(byLook.size).toBeGreaterThan(5000);
});
