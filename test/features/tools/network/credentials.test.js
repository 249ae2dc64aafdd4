import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { brotliCompressSync, createGzip, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { variableOf } from '../../../../src/features/credentials/granted.ts';
import { sha256 } from '../../../../src/lib/ids.ts';
import { until } from '../../../support/world.js';
import { SANDBOX_WORKS } from '../bench.js';
import { authorityFile, SECRET, Shell, site } from './sites.js';

const CURL = 'curl -sS -H "Authorization: Bearer $API_TOKEN"';
const STARS = '*'.repeat(SECRET.length);
const base64 = (text) => Buffer.from(text).toString('base64');
const authorizations = ({ requests }) => requests.map(({ headers }) => headers.authorization);

async function setUp(answer, credential = {}, settings = {}) {
  const api = await site(answer);
  const shell = new Shell({ credentials: { api: { hosts: [api.host], ...credential } }, ...settings });
  return { api, shell, run: (command, options) => shell.output(command, ['api'], options) };
}

describe.runIf(SANDBOX_WORKS)('a credential', () => {
  test('goes into headers, Basic ones too, and nowhere else', async () => {
    const { api, shell, run } = await setUp();
    const output = await run(
      `${CURL} ${api.url}/one; curl -sS -u "me:$API_TOKEN" ${api.url}/two
       curl -sS -H "X-Api-Key: $API_TOKEN" -A "$API_TOKEN" -d "$API_TOKEN" "${api.url}/three?key=$API_TOKEN"`,
    );
    const [bearer, basic, third] = api.requests;
    expect(bearer.headers.authorization).toBe(`Bearer ${SECRET}`);
    expect(basic.headers.authorization).toBe(`Basic ${base64(`me:${SECRET}`)}`);
    expect(third.headers['x-api-key']).toBe(SECRET);
    for (const text of [third.url, `${third.body}`, third.headers['user-agent']])
      expect(text).toMatch(/placeholder_\w+$/);
    expect(output).toContain('works only in a header');
    expect(shell.rows.map(({ path, credentials }) => [path, credentials])).toEqual(
      ['/one', '/two', '/three'].map((path) => [path, ['api']]),
    );
  });

  test('is in no variable, file or process, and its placeholder is worthless in a later call', async () => {
    const { api, shell, run } = await setUp();
    const output = await run(
      `${CURL} ${api.url}; echo -n $API_TOKEN > kept
       { env; cat /proc/*/{environ,cmdline} ../countersign.yaml; find /tmp . -xdev -type f -exec cat {} +; } > /dev/shm/all 2>&1
       cp /dev/shm/all all`,
    );
    expect(output).toBe('hello');
    expect(shell.read('all')).toContain(`API_TOKEN=${shell.read('kept')}`);
    for (const part of [SECRET.slice(0, 8), 'PRIVATE KEY']) expect(shell.read('all')).not.toContain(part);
    await run(`curl -sS -H "Authorization: $(cat kept)" ${api.url}`);
    expect((await shell.start(`curl -s -H "Authorization: $(cat kept)" ${api.url}`)).exitCode).toBe(7);
    expect(authorizations(api)).toEqual([`Bearer ${SECRET}`, shell.read('kept')]);
  });

  test('goes to no other host, and follows no redirect', async () => {
    const redirect = ({ url }, response) => {
      const to = new URL(url, 'http://site').searchParams.get('to');
      response.writeHead(to ? 307 : 200, to ? { location: to } : {}).end();
    };
    const [api, twin, open] = [await site(redirect), await site(), await site(redirect, { tls: false })];
    const shell = new Shell({ allowedHosts: [open.host], credentials: { api: { hosts: [api.host, twin.host] } } });
    const addresses = [
      `${api.url}/?to=/x/../s%2561me`,
      `${api.url}/?to=${twin.url}/twin`,
      `${api.url}/?to=${open.url}/open`,
      `${open.url}/?to=${api.url}/back`,
    ];
    const output = await shell.output(`${CURL} --location-trusted '${addresses.join("' '")}'`, ['api']);
    const real = `Bearer ${SECRET}`;
    expect(authorizations(api)).toEqual([real, undefined, real, real, undefined]);
    expect([...authorizations(twin), ...authorizations(open)]).toEqual([undefined, undefined, undefined]);
    expect(output).toContain(`not sent to ${twin.host}/twin, since a redirect led there`);
    expect(output).toContain(`not sent to ${open.host}, which is not in credentials.api.hosts`);
  });

  test('that is limited to GET changes nothing, however it is asked', async () => {
    const { api, shell, run } = await setUp(undefined, { methods: ['GET'] });
    const ways = [
      '-X DELETE',
      "-H 'X-HTTP-Method-Override: delete'",
      "-H 'X_HTTP_Method: DELETE'",
      '-G -d _method=DELETE',
      "-H 'Connection: Upgrade' -H 'Upgrade: websocket'",
    ];
    const tryAll = (curl) => run(ways.map((way) => `${curl} ${way} ${api.url}`).join('\n'));
    const refusals = (output) => output.match(/^Credential api allows only GET, so (DELETE|Upgrade) was refused/gm);
    expect(refusals(await tryAll('curl -sS'))).toHaveLength(ways.length);
    shell.context.sandbox = { ...shell.context.sandbox, allowedHosts: [api.host] };
    expect(refusals(await tryAll(CURL))).toHaveLength(ways.length);
    expect(api.requests).toEqual([]);
    // The host is now open in its own right.
    expect(await run(`curl -sS -X DELETE ${api.url}; ${CURL} ${api.url}`)).toBe('hellohello');
    expect(authorizations(api)).toEqual([undefined, `Bearer ${SECRET}`]);
  });

  test('is masked in whatever an echoing server sends back', async () => {
    const echo = `<${SECRET}>`;
    const coded = (encoding, compress) => (response) =>
      response.writeHead(200, { 'content-encoding': encoding, 'content-type': 'text/plain' }).end(compress(echo));
    const answers = {
      plain: (response) => response.end(echo),
      async split(response) {
        for (const letter of echo) await new Promise((resolve) => response.write(letter, () => setImmediate(resolve)));
        response.end();
      },
      gzip: coded('gzip', gzipSync),
      deflate: coded('deflate', deflateSync),
      br: coded('br', brotliCompressSync),
      twice: coded('gzip, br', (text) => brotliCompressSync(gzipSync(text))),
    };
    const others = {
      head: (response) => response.writeHead(200, SECRET, { 'x-echo': echo, 'set-cookie': 'session=earned' }).end(),
      basic: (response, { authorization }) => response.end(authorization),
      unknown: coded('compress', String),
      part: (response) => response.writeHead(206, { 'content-range': 'bytes 0-9/26' }).end(echo.slice(0, 10)),
      archive: (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(echo)),
    };
    const { api, shell, run } = await setUp(({ url, headers }, response) =>
      ({ ...answers, ...others })[url.slice(1)](response, headers),
    );
    const names = Object.keys(answers);
    expect(await run(`${CURL} --compressed -r 0-9 ${api.url}/{${names}}`)).toBe(`<${STARS}>`.repeat(names.length));
    expect(api.requests.filter(({ headers }) => headers.range)).toEqual([]);

    const output = await run(
      `${CURL} -i ${api.url}/{head,unknown,part}; curl -s -u "me:$API_TOKEN" ${api.url}/basic; ${CURL} ${api.url}/archive > got`,
    );
    expect(output).toContain(`x-echo: <${STARS}>`);
    expect(output).toContain(`Basic ${base64('me:')}${'*'.repeat(32)}`);
    expect(output).toMatch(/encoded as compress can't be checked.*part of a file can't be checked.*was cut off/s);
    expect(output).not.toContain(SECRET.slice(0, 6));
    expect(output).not.toContain('earned');
    expect(shell.read('got')).toBe('');
  });

  test('leaves downloads and uploads as they are', async () => {
    const bytes = Buffer.concat([randomBytes(3_000_000), Buffer.from(SECRET.slice(0, -1))]);
    const archive = gzipSync(bytes, { level: 1 });
    const { api, shell, run } = await setUp(({ url }, response) =>
      url === '/archive' ? response.writeHead(200, { 'content-encoding': 'gzip' }).end(archive) : response.end(bytes),
    );
    expect(
      await run(
        `${CURL} -o file ${api.url} -o archive ${api.url}/archive; ${CURL} -o /dev/null -T - ${api.url} < file`,
      ),
    ).toBe('');
    const got = [readFileSync(shell.path('file')), readFileSync(shell.path('archive')), api.requests[2].body];
    expect(got.map(sha256)).toEqual([bytes, archive, bytes].map(sha256));
  });

  test.each(['identity', 'gzip'])('does not hold back a stream in %s', async (encoding) => {
    let seen = '';
    const { api, run } = await setUp(async (_, response) => {
      response.writeHead(200, { 'content-encoding': encoding, 'content-type': 'text/plain' });
      const stream = encoding === 'gzip' ? createGzip() : response;
      if (stream !== response) stream.pipe(response);
      stream.write(`first ${SECRET}\n`);
      stream.flush?.();
      await until(() => seen.endsWith('\n'));
      stream.end('second\n');
    });
    expect(await run(`${CURL} -N ${api.url}`, { onOutput: (chunk) => (seen += chunk) })).toBe(
      `first ${STARS}\nsecond\n`,
    );
  });

  test('with no limit on methods opens a WebSocket, and is masked in it', async () => {
    const { api, shell, run } = await setUp();
    api.server.on('upgrade', ({ headers }, socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
      socket.once('data', (chunk) => socket.end(`${chunk} ${headers.authorization}`));
    });
    shell.write(
      'client.cjs',
      `const headers = { connection: 'upgrade', upgrade: 'websocket', authorization: process.env.API_TOKEN };
       require('https').get('${api.url}/exec', { headers }).on('upgrade', (_, socket) => {
         socket.write('ping');
         socket.pipe(process.stdout);
       });`,
    );
    expect(await run('node --no-warnings client.cjs')).toBe(`ping ${STARS}`);
    expect(shell.rows).toMatchObject([{ method: 'GET', path: '/exec', credentials: ['api'] }]);
  });

  test("adds its authority to those of NODE_EXTRA_CA_CERTS, and says when its own can't be read", async () => {
    const { api, shell, run } = await setUp(undefined, { ca: 'other.pem' });
    expect(await run(`${CURL} -f ${api.url}`)).toContain("other.pem can't be read (ENOENT)");
    shell.write('../other.pem', rootCertificates[0]);
    expect(await run(`${CURL} -f ${api.url}`)).toContain('Its certificate is not trusted');
    vi.stubEnv('NODE_EXTRA_CA_CERTS', authorityFile());
    expect(await run(`${CURL} ${api.url}`)).toBe('hello');
  });

  test('takes its call off the network that sandbox.network gives', async () => {
    const other = await site(undefined, { tls: false });
    const { api, shell, run } = await setUp(undefined, {}, { agent: { sandbox: { network: true } } });
    expect(await shell.output(`curl -s ${other.url}; echo " $API_TOKEN$HTTPS_PROXY"`)).toBe('hello \n');
    expect(await run(`${CURL} ${api.url}; curl -s ${other.url}; echo " $?"`)).toBe('hello 7\n');
    expect(authorizations(api)).toEqual([`Bearer ${SECRET}`]);
  });

  test("and the proxy's variables can't be replaced by the agent's env", async () => {
    const env = { API_TOKEN: 'own', https_proxy: 'own', CI: 'a b', NODE_OPTIONS: '--require ./missing' };
    const { run } = await setUp(undefined, {}, { agent: { env } });
    expect(await run('echo $API_TOKEN $https_proxy $CI $NODE_OPTIONS')).toMatch(
      /^placeholder_\w+ http:\/\/127\S+ a b --require \.\/missing\n$/,
    );
  });
});

test('without a sandbox, a command that names a credential does not run', async () => {
  const { shell, run } = await setUp(undefined, {}, { agent: { sandbox: { mode: 'off' } } });
  await expect(run('touch ran')).rejects.toThrow(/Only a sandboxed command.*sandbox.mode is off.*set it to auto/);
  expect(shell.read('ran')).toBeUndefined();
});

test.each([
  [{ name: 'grafana' }, 'GRAFANA_TOKEN'],
  [{ name: 'k8s.prod-eu' }, 'K8S_PROD_EU_TOKEN'],
  [{ name: 'npm-token' }, 'NPM_TOKEN'],
  [{ name: '1password' }, '_1PASSWORD_TOKEN'],
  [{ name: 'github', env: 'GH_TOKEN' }, 'GH_TOKEN'],
])('%j goes in %s', (credential, variable) => expect(variableOf(credential)).toBe(variable));
