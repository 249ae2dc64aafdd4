import { expect, test } from 'vitest';
import { DATA_KINDS, kindsIn, redact } from '../../../src/lib/secrets/detect.ts';

test.each([
  ['write to dana.k+ops@mail.example.co.uk.', 'write to ‹masked:email›.'],
  [
    'call +44 20 7946 0958 or (415) 555-0134 or 415-555-0134',
    'call ‹masked:phone› or ‹masked:phone› or ‹masked:phone›',
  ],
  ['4242 4242 4242 4242 12 and 378282246310005', '‹masked:card› 12 and ‹masked:card›'],
  ['to DE89 3704 0044 0532 0130 00, GB82WEST12345698765432', 'to ‹masked:iban›, ‹masked:iban›'],
  ['BE68 5390 0754 7034 EUR', '‹masked:iban› EUR'],
  ['SSN 123-45-6789', 'SSN ‹masked:ssn›'],
  [`key=AKIA${'A1'.repeat(8)} ok`, 'key=‹masked:20› ok'],
  ['postgres://app:hunter2222@db/x', 'postgres://app:‹masked:10›@db/x'],
])('%s', (text, redacted) => {
  expect(redact(text, DATA_KINDS)).toBe(redacted);
});

test.each([
  '4242 4242 4242 4241',
  'DE89 3704 0044 0532 0130 01',
  '000-12-3456 and 666-12-3456',
  'git@github.com:acme/app.git logo@2x.png react@18.2.0',
  '2026-12-21 10:45:00 +0100, 1797849912345, 192.168.100.200, v1.234.567.8901',
  '550e8400-e29b-41d4-a716-446655440000 0.4242424242424242',
  'const token = getToken();',
])('nothing is found in %s', (text) => {
  expect(kindsIn(text)).toEqual([]);
});
