import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SecretPatterns, StreamMask } from '../../../src/lib/secrets/stream-mask.ts';

const options = { seed: 15, numRuns: 150 };
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

function pass(secret, bytes, sizes = [bytes.length]) {
  const mask = new StreamMask(new SecretPatterns([secret]));
  const pieces = [];
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    pieces.push(mask.push(bytes.subarray(at, at + size)));
    at += size;
  }
  return Buffer.concat([...pieces, mask.end()]);
}

const printable = fc
  .array(
    fc.integer({ min: 43, max: 126 }).chain((code) => fc.constantFrom(code, code, 32, 34, 37, 38, 92)),
    { minLength: 12, maxLength: 40 },
  )
  .map((codes) => String.fromCharCode(...codes));
const asJson = (text) => JSON.stringify(text).slice(1, -1);

test.each(
  Object.entries({
    itself: String,
    URL: encodeURIComponent,
    'URL, twice': (text) => encodeURIComponent(encodeURIComponent(text)),
    form: (text) => String(new URLSearchParams({ a: text })).slice(2),
    JSON: asJson,
    "Go's and PHP's JSON": (text) =>
      asJson(text)
        .replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`)
        .replaceAll('/', '\\/'),
    hex: (text) => Buffer.from(text).toString('hex'),
  }),
)('a secret is masked as %s, wherever the chunks end', (_, encode) => {
  const property = fc.property(printable, cuts, (secret, sizes) => {
    const form = encode(secret);
    const stars = '*'.repeat(form.length);
    expect(String(pass(secret, Buffer.from(`\n${form}\n${form}`), sizes))).toBe(`\n${stars}\n${stars}`);
  });
  fc.assert(property, options);
});

test.each(['base64', 'base64url'])('a secret is masked within a longer text in %s', (encoding) => {
  const property = fc.property(printable, fc.nat(5), cuts, (secret, before, sizes) => {
    const text = Buffer.from(`${'\n'.repeat(before)}${secret}\n\n\n`).toString(encoding);
    const stars = String(pass(secret, Buffer.from(text), sizes)).match(/\*+/)?.[0];
    // A letter at each end may be shared with what stands beside the secret.
    expect(stars.length * 6).toBeGreaterThanOrEqual(secret.length * 8 - 8);
  });
  fc.assert(property, options);
});

test('other bytes pass unchanged, near misses included', () => {
  const property = fc.property(printable, fc.uint8Array({ maxLength: 200 }), cuts, (secret, noise, sizes) => {
    const almost = Buffer.from(secret.slice(0, -1));
    const bytes = Buffer.concat([almost, Buffer.from([0]), noise, Buffer.from([0]), almost]);
    expect(pass(secret, bytes, sizes).equals(bytes)).toBe(true);
  });
  fc.assert(property, options);
});

test('overlapping matches are all masked, and a finished line is not held', () => {
  expect(String(pass('abababab', Buffer.from('-abababababa-'), [1]))).toBe('-**********a-');
  expect(String(new StreamMask(new SecretPatterns(['abababab'])).push(Buffer.from('abab\n')))).toBe('abab\n');
});
