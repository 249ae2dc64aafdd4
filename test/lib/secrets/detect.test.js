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

test.each([
  'ssh deploy@bastion.example.com',
  'ssh -tt -i ~/.ssh/id -p 2222 -o "StrictHostKeyChecking no" deploy@bastion.example.com uptime',
  'ssh -J jump@a.example.com,jump@b.example.com deploy@c.example.com',
  'ssh -oProxyJump=gate -c aes128-gcm@openssh.com "deploy@db.example.com"',
  'sftp -P 22 backup@files.example.com; mosh dev@box.example.com',
  'scp app.tgz deploy@web.example.com: && rsync -az dist/ deploy@web.example.com:site',
  'origin\tgitea@code.example.com:acme/api.git (fetch)',
  'backup@nas.example.com:/srv/backups',
  'git clone https://oauth2@gitlab.example.com/acme/api ssh://hg@code.example.com/x',
  'npm i left-pad@1.3.0-beta.final && cat patches/react@18.2.0.patch logo@2x.avif',
  'systemctl restart getty@tty1.service',
  'Fix the cache\n\nCo-authored-by: Dana K <dana@example.com>\nSigned-off-by: Lee <lee@example.org>',
  JSON.stringify({ message: 'Fix\n\nco-authored-by: Dana <dana@example.com>' }),
  'noreply@example.com, 1234+dana@users.noreply.github.com',
  'token: SomeLongClassName2',
  'function f(apiKey: OAuth2ClientCredentials, password: Argon2PasswordHash) {',
  'nToken = sqlite3Strlen30(z); nToken = FTS5_MAX_TOKEN_SIZE;',
  '{ token: cancellation_1.CancellationToken.None, secret: secrets_manager_v2.current }',
  'connect(token=refresh_token_v2, password=read_password_v2())',
  '<div class="sk-fading-circle-container sk-toggleable__label-arrow sk-estimator-id-12-wrapper">',
  'var sine = .6915224124600773, row = [-.5650069742788596];',
  "roles: ['657259391652855808']",
])('what only looks like data is left alone: %s', (text) => {
  expect(redact(text, DATA_KINDS)).toBe(text);
});

const DANA = 'dana@example.com';

test.each([
  [`I can't ssh, so write to ${DANA}`, DANA],
  [`ssh deploy@bastion.example.com mail ${DANA}`, DANA],
  [`ssh -v bastion ${DANA}`, DANA],
  [`ssh-keygen -C ${DANA}`, DANA],
  [`scp list.txt host: # for ${DANA}`, DANA],
  [`${DANA}: please call back`, DANA],
  [`${DANA}:hunter2`, DANA],
  [`https://example.com/invite?to=${DANA}`, DANA],
  [`https://example.com,${DANA}`, DANA],
  [`smtp://${DANA}:x@localhost`, DANA],
  [`mailto:${DANA}`, DANA],
  [`Co-authored-by: Lee <lee@example.org> <${DANA}>`, DANA],
  [`From: Dana <${DANA}>`, DANA],
  ['wei@163.com', 'wei@163.com'],
  ...[
    ['password: §', 'CorrectHorseBattery9'],
    ['the password: §, thanks', 'CorrectHorseBattery9'],
    ['secret: §', 'MySigningSecret2'],
    ['Server=db;Password=§;', 'CorrectHorseBattery9'],
    ['API_TOKEN=§', 'SomeLongClassName2'],
    ['token: "§"', 'SomeLongClassName2'],
    ['Authorization: Bearer §', 'SomeLongClassName2'],
    ['token: §', 'MySuperToken2024'],
    ['token: §;', 'k3Jd9sLqP0zXv7Bn'],
    ['api_key = §', 'deadbeefcafe4bad'],
    ['token: §', 'prod_k3jd9slqp0zxv7bn'],
    ['§', `sk-${'k3Jd9sLqP0zXv7Bn'.repeat(3)}`],
    ['§', `sk-${'0123456789abcdef'.repeat(2)}`],
    ['§', 'sk-ant-some-words-for-a-key'],
    ['card no.§', '4242424242424242'],
  ].map(([frame, value]) => [frame.replace('§', value), value]),
])('beside those, the real thing is still found: %s', (text, value) => {
  expect(redact(text, DATA_KINDS, (found) => (found === value ? '§' : '?'))).toBe(text.replace(value, '§'));
});
