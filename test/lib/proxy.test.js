import { expect, onTestFinished, test } from 'vitest';
import { checkProxies, proxyFor, proxyVariablesFor, setProxies } from '../../src/lib/proxy/routes.ts';

function use(env) {
  setProxies(env);
  onTestFinished(() => setProxies({}));
}

const BOTH = { HTTPS_PROXY: 'http://secure.test:1', HTTP_PROXY: 'plain.test:2' };

test.each([
  [BOTH, 'https://a.test', 'http://secure.test:1'],
  [BOTH, 'wss://a.test', 'http://secure.test:1'],
  [BOTH, 'ws://a.test', 'http://plain.test:2'],
  [{ ...BOTH, https_proxy: 'https://u:p@lower.test' }, 'https://a.test', 'https://lower.test'],
  [{ ...BOTH, https_proxy: '' }, 'https://a.test', 'http://secure.test:1'],
  [{ HTTP_PROXY: 'plain.test:2' }, 'https://a.test', undefined],
  [{ ...BOTH, no_proxy: 'a.test' }, 'https://a.test', undefined],
  [BOTH, 'http://localhost:11434', undefined],
  [BOTH, 'http://127.0.0.2', undefined],
  [BOTH, 'http://[::1]:80', undefined],
])('with %j, %s goes through %s', (env, url, origin) => {
  use(env);
  expect(proxyFor(new URL(url))?.origin).toBe(origin);
});

test.each([
  ['*', 'a.test', true],
  ['b.test, A.test', 'x.a.test', true],
  ['.a.test', 'a.test', true],
  ['*.a.test', 'x.a.test.', true],
  ['a.test', 'nota.test', false],
  ['a.test:443', 'a.test', true],
  ['a.test:8443', 'a.test', false],
  ['192.0.2.0/24', '192.0.2.7', true],
  ['192.0.2.0/24 2.7', '192.0.3.7', false],
  ['2001:db8::/32', '[2001:db8::1]', true],
  ['[2001:db8::1]:443', '[2001:db8::1]', true],
])('NO_PROXY=%s exempts %s: %s', (NO_PROXY, host, isExempt) => {
  use({ ...BOTH, NO_PROXY });
  expect(proxyFor(new URL(`https://${host}`)) === undefined).toBe(isExempt);
});

test.each([
  'socks5://me:hunter2@a.test',
  'http://me:hunter2#x@a.test',
  'http://me:12/hunter2@a.test',
  'http://me:hunter2%@a.test',
  'http://me:hunter2@a.test:port',
])('%s is refused without being quoted, and nothing goes round it', (https_proxy) => {
  use({ https_proxy });
  for (const attempt of [checkProxies, () => proxyFor(new URL('https://a.test'))])
    expect(attempt).toThrow(/^https_proxy (?!.*hunter2).*Write it as/);
});

test("a program is told of a proxy, unless that has credentials or the program's own is set", () => {
  use({ HTTPS_PROXY: 'http://me:hunter2@a.test', http_proxy: 'b.test:2', NO_PROXY: 'c.test' });
  const exempt = expect.stringMatching(/^c\.test,localhost,/);
  const origin = 'http://b.test:2';
  expect(proxyVariablesFor({})).toEqual({ HTTP_PROXY: origin, http_proxy: origin, NO_PROXY: exempt, no_proxy: exempt });
  expect(proxyVariablesFor({ HTTPS_PROXY: '' })).toEqual({});
});
