import { rootCertificates } from 'node:tls';
import { describe, expect, test, vi } from 'vitest';
import { planListeners } from '../../../../src/features/tools/network/listeners.ts';
import { Reach } from '../../../../src/features/tools/network/reach.ts';
import { Upstream } from '../../../../src/features/tools/network/upstream.ts';
import { SANDBOX_WORKS } from '../bench.js';
import { authorityFile, Shell, site } from './sites.js';

const plain = (answer, options) => site(answer, { tls: false, ...options });

describe.runIf(SANDBOX_WORKS)('a sandboxed command', () => {
  test('reaches listed hosts, directly or by the proxy, and each request is audited without its query', async () => {
    const [open, secure] = [await plain(undefined, { name: 'localhost' }), await site()];
    const shell = new Shell({ allowedHosts: [open.host], credentials: { api: { hosts: [secure.host] } } });
    const output = await shell.output(
      `for how in "" "--noproxy nothing" "--noproxy nothing --proxytunnel" --http2; do
         curl -sS $how -d sent "${open.url}/a?key=1" "${secure.url}/b?key=2"; echo
       done`,
      ['api'],
    );
    expect(output).toBe('hellohello\n'.repeat(4));
    const seen = [...open.requests, ...secure.requests].map(({ url, body, headers }) => [
      url,
      `${body}`,
      headers.upgrade,
    ]);
    expect(seen).toEqual(['/a?key=1', '/b?key=2'].flatMap((url) => Array(4).fill([url, 'sent', undefined])));
    const row = { type: 'network.request', method: 'POST', credentials: [] };
    const pair = [
      { ...row, host: open.host, path: '/a' },
      { ...row, host: secure.host, path: '/b' },
    ];
    expect(shell.rows).toEqual([...pair, ...pair, ...pair, ...pair]);
  });

  test('reaches no unlisted server, and is told how an admin allows it', async () => {
    const [listed, other, secure] = [await plain(), await plain(), await site()];
    const shell = new Shell({ allowedHosts: [listed.host], credentials: { api: { hosts: [other.host] } } });
    const advice = ({ host }) => `An admin can add "${host}" to the agent's sandbox.allowedHosts`;
    const output = await shell.output(`curl -sf --noproxy '' ${other.url} ${secure.url}`);
    expect(output).toContain(advice(other));
    expect(output).toContain(advice(secure));
    expect(shell.rows).toMatchObject([
      { type: 'network.refused', method: 'GET', host: other.host, path: '/' },
      { type: 'network.refused', method: 'CONNECT', host: secure.host },
    ]);
    expect(await shell.output(`curl -s ${other.url}`)).toContain(`can add "${other.host}" to sandbox.allowedHosts`);
    expect(await shell.output(`curl -s -H 'Host: ${other.host}' ${listed.url}`)).toContain(advice(other));
    expect([listed, other, secure].flatMap(({ requests }) => requests)).toEqual([]);
  });

  test('cannot name another site to a listed host', async () => {
    const api = await site();
    const shell = new Shell({ credentials: { api: { hosts: [api.host] } } });
    const output = await shell.output(
      `curl -s --noproxy '' -H 'Host: other.test' ${api.url}
       curl -s --noproxy '' --request-target https://other.test/ ${api.url}
       curl -s -H 'X-Forwarded-Host: other.test' -H 'X_Original_URL: /admin' ${api.url}`,
      ['api'],
    );
    expect(output.match(/^A request to .* may not name another host/gm)).toHaveLength(2);
    expect(api.requests).toHaveLength(1);
    expect(JSON.stringify(api.requests[0].headers)).not.toMatch(/other|admin/);
  });

  test('talks to a server of its own, and holds no channel to the outside', async () => {
    const shell = new Shell({ allowedHosts: [(await plain()).host] });
    const script = `const server = require('http').createServer((_, response) => response.end('own ' + typeof process.send));
      server.listen(3000, () => require('child_process').exec('curl -s localhost:3000', (_, text) => { console.log(text); server.close() }))`;
    expect(await shell.output(`node --no-warnings -e "${script}"; [ -e /proc/$$/fd/3 ] || echo closed`)).toBe(
      'own undefined\nclosed\n',
    );
    expect(shell.rows).toEqual([]);
    // The Node that opens the ports starts in the workspace, and must not mind what is there.
    shell.write('package.json', '{ broken');
    expect(await shell.output('cat', [], { input: 'given' })).toBe('given');
  });

  test('sends nothing that could not be audited', async () => {
    const api = await plain();
    const shell = new Shell({ allowedHosts: [api.host] });
    for (const record of [() => Promise.reject(new Error('disk full')), undefined]) {
      shell.context.record = record;
      expect(await shell.output(`curl -sf ${api.url}`)).toContain('not sent, since it could not be audited');
    }
    expect(api.requests).toEqual([]);
  });

  test('leaves a bounded number of refusals, and is refused what is not HTTP', async () => {
    const [api, other] = [await plain(), await plain()];
    const shell = new Shell({ allowedHosts: [api.host] });
    const output = await shell.output(
      `exec 5<>/dev/tcp/127.0.0.1/${api.port}; echo SSH-2.0-client >&5; cat <&5
       curl -sf --noproxy '' '${other.url}/[1-60]'`,
    );
    expect(output.split('\n')).toEqual([
      expect.stringContaining('Only HTTP/1.1'),
      expect.stringContaining(other.host),
      '',
    ]);
    expect(shell.rows).toHaveLength(51);
    expect(shell.rows.at(-1)).toEqual({ type: 'network.refused', more: 11 });
  });

  test('is told when it has too many connections, when a host is down, and when a certificate is not trusted', async () => {
    const [api, down] = [await site(), await plain()];
    down.server.close();
    const shell = new Shell({ allowedHosts: [api.host, down.host] });
    const output = await shell.output(
      `curl -sf ${api.url}; curl -sf -d body ${down.url}
       for i in {1..257}; do exec {fd}<>/dev/tcp/127.0.0.1/${api.port}; done; cat <&$fd`,
    );
    expect(output).toMatch(/not trusted.*NODE_EXTRA_CA_CERTS.*\n.*ECONNREFUSED.*\n.*256 connections/);
    expect(api.requests).toEqual([]);
  });

  test('sees a broken answer as broken, and goes on after broken requests of its own', async () => {
    const api = await site(({ url }, response) => {
      if (url === '/cut') response.write('half', () => response.destroy());
      else response.end('fine');
    });
    const shell = new Shell({ credentials: { api: { hosts: [api.host] } } });
    const junk = [
      '',
      '\\x16\\x03\\x01\\x00\\x02no',
      'CONNECT nowhere:0:0 HTTP/1.1\\r\\n\\r\\n',
      `CONNECT ${api.host} HTTP/1.1\\r\\n\\r\\n\\x16junk`,
      'OPTIONS * HTTP/1.0\\r\\n\\r\\n',
      `POST ${api.url}/ HTTP/1.1\\r\\nHost: ${api.host}\\r\\nContent-Length: 99\\r\\n\\r\\nshort`,
    ];
    const broken = `for text in '${junk.join("' '")}'; do printf "$text" > /dev/tcp/127.0.0.1/${api.port}; done`;
    expect(await shell.output(`${broken}; curl -s ${api.url}`, ['api'])).toMatch(/^fine/);
    const output = await shell.output(
      `curl -s --cacert ${shell.write('other.pem', rootCertificates[0])} ${api.url}
       curl -s -H 'Connection: Upgrade' -H 'Upgrade: websocket' ${api.url}
       curl -s -o /dev/null ${api.url}/cut && echo whole`,
      ['api'],
    );
    expect(output).toContain('did not accept the upgrade');
    expect(output).toContain('must trust the authority in $SSL_CERT_FILE');
    expect(output).not.toContain('whole');
  });

  test('loses its connections when it ends', async () => {
    let isOpen = true;
    const api = await plain((_, response) => response.on('close', () => (isOpen = false)).write('started\n'));
    const shell = new Shell({ allowedHosts: [api.host] });
    expect(await shell.output(`head -1 <(curl -sN ${api.url})`)).toBe('started\n');
    await expect.poll(() => isOpen).toBe(false);
  });
});

test.each([
  [['example.com'], 'https://example.com', '93.184.216.34', true],
  [['example.com'], 'https://example.com', '10.0.0.5', false],
  [['example.com'], 'https://example.com', '127.0.0.1', false],
  [['example.com'], 'https://example.com', '::ffff:10.0.0.5', false],
  [['example.com', '10.0.0.5'], 'https://example.com', '10.0.0.5', true],
  [['example.com', '10.0.0.5:8443'], 'https://example.com', '10.0.0.5', false],
  [['example.com', '[fd00::5]'], 'https://example.com', 'fd00:0::5', true],
  [['example.com', '10.0.0.0/16'], 'https://example.com', '10.0.9.5', true],
  [['example.com', '10.0.0.0/16'], 'https://example.com', '10.1.0.5', false],
  [['example.com', '0.0.0.0/0'], 'https://example.com', '169.254.1.1', false],
  [['example.com', '0.0.0.0/0'], 'https://example.com', '127.0.0.1', false],
  [['example.com', 'localhost'], 'https://example.com', '127.0.0.1', false],
  [['*.example.com', '10.0.0.5', '10.0.0.0/8'], 'https://a.example.com', '10.0.0.5', false],
  [['10.0.0.0/8'], 'https://10.0.0.5', '10.0.0.5', false],
  [['localhost:8080'], 'http://localhost:8080', '::1', true],
  [['localhost:8080'], 'http://localhost:8080', '10.0.0.5', false],
])('with %j, %s may lead to %s: %s', (entries, url, address, isAllowed) => {
  const check = expect(() => new Reach(entries, []).checkAddress(new URL(url), address));
  if (isAllowed) check.not.toThrow();
  else check.toThrow(/not a public address\. An admin can add "/);
});

test('listed ports of loopback are opened in the sandbox, except low ones, which go by the proxy', () => {
  expect(planListeners(['localhost:61080', '127.0.0.1:61080', '127.0.0.1', 'example.com:8080'])).toEqual({
    proxyPort: 61_081,
    forwarded: [
      ['127.0.0.1', 61_080],
      ['::1', 61_080],
    ],
    direct: ['localhost', '::1', '0.0.0.0'],
  });
});

test('a name is resolved once, all its addresses are checked, and its certificate must be for that name', async () => {
  const api = await site();
  const hosts = ['internal.test', 'mixed.test', 'misnamed.test', '127.0.0.1'].map((name) => `${name}:${api.port}`);
  const resolve = vi.fn(async (host) => (host === 'mixed.test' ? ['127.0.0.1', '127.0.0.2'] : ['127.0.0.1']));
  const upstream = new Upstream(new Reach([], [{ name: 'api', hosts, ca: authorityFile() }]), resolve);
  const get = async (name) => {
    const url = new URL(`https://${name}:${api.port}`);
    const dispatcher = await upstream.dispatcherFor(url);
    return (await dispatcher.request({ origin: url.origin, path: '/', method: 'GET', reset: true })).body.text();
  };
  expect([await get('internal.test'), await get('internal.test')]).toEqual(['hello', 'hello']);
  expect(resolve).toHaveBeenCalledOnce();
  await expect(get('mixed.test')).rejects.toThrow(`add "127.0.0.2:${api.port}" to credentials.api.hosts`);
  await expect(get('misnamed.test')).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
  expect(api.requests).toHaveLength(2);
  upstream.close();
});
