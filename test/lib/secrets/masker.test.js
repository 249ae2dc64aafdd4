import { expect, test } from 'vitest';
import { Masker } from '../../../src/lib/secrets/masker.ts';

test.each([
  ['eight-ch', '‹masked:8›'],
  ['://a:pass@', '://a:‹masked:4›@'],
  ['seven-c', 'seven-c'],
])('the shortest secrets, as a whole key or value: %s', (text, masked) => {
  expect(new Masker(['eight-ch', 'seven-c']).maskJson({ [text]: [text] })).toEqual({ [masked]: [masked] });
});
