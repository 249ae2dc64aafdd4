import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { isPublicAddress } from '../../../src/features/tools/web/addresses.ts';
import { createFetchTool } from '../../../src/features/tools/web/fetch.ts';
import { htmlToText } from '../../../src/features/tools/web/html.ts';
import { Bench, serve } from './bench.js';

/** Every name leads to this machine's loopback, so nothing here can leave it. */
async function fetchUrl(url, network, offset) {
  const tool = createFetchTool({ resolve: async () => ['127.0.0.1'], ...network });
  return tool.run(tool.parse({ url, offset }), { signal: new AbortController().signal });
}
const asIfPublic = { allows: (address) => address === '127.0.0.1' };

test('the classifier admits public addresses only', () => {
  const special = `0.0.0.0 10.0.0.1 100.64.0.1 127.0.0.1 169.254.1.1 172.16.0.1 172.31.255.255 192.168.0.1 192.0.0.1
    198.18.0.1 224.0.0.1 255.255.255.255 168.63.129.16 :: ::1 ::7f00:1 ::ffff:127.0.0.1 0:0:0:0:0:ffff:a00:1 fe80::1
    fe80::1%eth0 fc00::1 fec0::1 ff02::1 64:ff9b::a00:1 2002:a00:1:: 2001::1 name`.split(/\s+/);
  expect(special.filter(isPublicAddress)).toEqual([]);
  const ordinary = ['1.1.1.1', '172.32.0.1', '2606:4700::1111'];
  expect(ordinary.filter(isPublicAddress)).toEqual(ordinary);
});

test.each(['site.test', '127.0.0.1', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]'])(
  '%s is refused unasked',
  async (host) => {
    const site = await serve((_, response) => response.end('private'));
    await expect(fetchUrl(`http://${host}:${site.port}/`)).rejects.toThrow('private, loopback or link-local');
    expect(site.requests).toEqual([]);
  },
);

test('every address of a name must pass, and the name is resolved once', async () => {
  const site = await serve((request, response) => response.end(request.headers.host));
  const host = `site.test:${site.port}`;
  const resolve = vi.fn(async () => ['127.0.0.1']);
  expect(await fetchUrl(`http://${host}`, { ...asIfPublic, resolve })).toBe(host);
  expect(resolve).toHaveBeenCalledTimes(1);
  const mixed = { ...asIfPublic, resolve: async () => ['127.0.0.1', '::ffff:127.0.0.1'] };
  await expect(fetchUrl(`http://${host}`, mixed)).rejects.toThrow('private');
});

test.each(['inner.test', '127.0.0.1'])('a redirect to %s is checked again', async (host) => {
  const inner = await serve((_, response) => response.end('inner'));
  const outer = await serve((_, response) =>
    response.writeHead(302, { location: `http://${host}:${inner.port}` }).end(),
  );
  const url = `http://site.test:${outer.port}`;
  await expect(fetchUrl(url, { allows: vi.fn(isPublicAddress).mockReturnValueOnce(true) })).rejects.toThrow('private');
  expect([outer.requests.length, inner.requests.length]).toEqual([1, 0]);
  expect(await fetchUrl(url, asIfPublic)).toBe('inner');
});

test.each([
  [302, { location: '/again' }, 'more than 5 times'],
  [302, { location: 'data:text/plain,x' }, 'Only http://'],
  [404, {}, 'HTTP 404'],
  [200, { 'content-type': 'image/png' }, 'not text'],
])('an answer of %i %j fails with the reason', async (status, headers, reason) => {
  const site = await serve((_, response) => response.writeHead(status, headers).end());
  await expect(fetchUrl(site.origin, asIfPublic)).rejects.toThrow(reason);
});

test('a page that never ends is given up, and a huge one is cut and paged', async () => {
  const endless = await serve((_, response) => response.write('a'));
  await expect(fetchUrl(endless.origin, { ...asIfPublic, timeoutMs: 100 })).rejects.toThrow('took too long');
  const huge = await serve((_, response) =>
    response.setHeader('content-encoding', 'gzip').end(gzipSync('a'.repeat(2e7))),
  );
  expect(await fetchUrl(huge.origin, asIfPublic)).toMatch(/a\n\[There is more. Read on with offset=29800.\]$/);
  expect(await fetchUrl(huge.origin, asIfPublic, 2 ** 21 - 2)).toBe('aa\n[Cut off at 2 MB.]');
});

test('HTML becomes its words and links, in its own character set', async () => {
  const html =
    '<!doctype html><title>Café</title><script>a<b</script><!-- <p>x --><p>1 < 2 &amp; <a href="/x">more</a>&#33;';
  const headers = { 'content-type': 'text/html; charset=iso-8859-1' };
  const site = await serve((_, response) => response.writeHead(200, headers).end(Buffer.from(html, 'latin1')));
  expect(await fetchUrl(site.origin, asIfPublic)).toBe('Café\n1 < 2 & more (/x)!');
});

test('code keeps its indentation, a row its cells, and a link no data', async () => {
  const html = `<h1>Caf&eacute;</h1><p>One\n  two&nbsp;<a href="#top">up</a> <a href="data:${'x'.repeat(600)}">it</a></p>
    <pre>if x:\n    y()</pre><table><tr><th>key<th>value<tr><td>a<td>1</table><svg><text>icon</text></svg>`;
  expect(await htmlToText(html)).toBe('Café\nOne two up it\nif x:\n    y()\nkey | value\na | 1');
});

test.each(['<a ', '<!--', '<script>'])('%s that is never closed hides the rest', async (piece) => {
  expect(await htmlToText(piece.repeat(100_000))).toBe('');
});

test.each(['<div>', '<b>', '<ul><li>', '<p><svg></p><p>'])('no word is lost among 20,000 of %s', async (tags) => {
  const words = (await htmlToText(`${tags}word `.repeat(20_000))).split(/\s+/);
  expect(words).toEqual(Array(20_000).fill('word'));
});

test('other work goes on while a large page is converted', async () => {
  const order = [];
  const converted = htmlToText('<p>word'.repeat(20_000)).then(() => order.push('page'));
  setImmediate(() => order.push('other'));
  await converted;
  expect(order).toEqual(['other', 'page']);
});

test('web_search needs a key, sends it to the configured address, and explains a refusal', async () => {
  const results = [{ title: 'A &amp; B', url: 'https://example.com', description: '<strong>Found</strong> it' }];
  const brave = await serve(({ headers }, response) =>
    response
      .writeHead(headers['x-subscription-token'] === 'good-key' ? 200 : 422)
      .end(JSON.stringify({ web: { results } })),
  );
  const settings = { braveApiUrl: brave.origin, env: { BRAVE_API_KEY: 'good-key' } };
  expect([new Bench(), new Bench(settings)].map((bench) => bench.offers('web_search'))).toEqual([false, true]);
  expect(await new Bench(settings).run('web_search', { query: 'a&b' })).toBe('A & B\nhttps://example.com\nFound it');
  expect(brave.requests[0].url).toBe('/res/v1/web/search?q=a%26b&count=8');
  const wrong = new Bench({ ...settings, braveApiKey: 'wrong-key' });
  await expect(wrong.run('web_search', { query: 'a' })).rejects.toThrow('check braveApiKey');
  expect(wrong.config.secrets).toContain('wrong-key');
});
