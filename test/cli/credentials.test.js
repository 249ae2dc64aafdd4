import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { checkCredentials } from '../../src/cli/setup/credentials.ts';
import { Masker } from '../../src/lib/secrets/masker.ts';
import { SANDBOX_WORKS, serve } from '../features/tools/bench.js';
import { Shell } from '../features/tools/network/sites.js';

const findingsOf = async ({ config }) =>
  (await checkCredentials(config, config.agents, new Masker([]))).map(({ level, text }) => `${level} ${text}`);

test('doctor checks each credential, and that a command gets through the proxy', async () => {
  const github = await serve(({ url }, response) =>
    url.includes('/1/')
      ? response.writeHead(201).end(JSON.stringify({ token: 'minted-token', expires_at: '2100-01-01T00:00:00Z' }))
      : response.writeHead(404).end('{"message":"Not Found"}'),
  );
  const privateKey = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey.export({
    type: 'pkcs8',
    format: 'pem',
  });
  const hosts = ['api.test'];
  const app = (installationId) => ({
    hosts: [new URL(github.origin).host],
    token: undefined,
    app: { id: '7', privateKey, installationId, apiUrl: github.origin },
  });
  const credentials = {
    good: { hosts },
    lost: { hosts, ca: 'lost.pem' },
    junk: { hosts, ca: 'junk.pem' },
    app: app(1),
    gone: app(2),
  };
  expect(await findingsOf(new Shell({ credentials, files: { '../junk.pem': 'text' } }))).toEqual([
    'ok good has a value, for api.test.',
    expect.stringMatching(/^FAIL lost: .*lost.pem can't be read \(ENOENT\)/),
    expect.stringMatching(/^FAIL junk: .*junk.pem holds no certificate/),
    `ok app got a token from its app, for ${new URL(github.origin).host}.`,
    expect.stringMatching(/^FAIL gone: .*Not Found/),
    expect.stringMatching(SANDBOX_WORKS ? /^ok .* main get through the proxy/ : /^FAIL .* have no sandbox/),
  ]);
});

test('doctor fails an agent whose credentials could not be used, and says nothing of one with none', async () => {
  const credentials = { api: { hosts: ['api.test'] } };
  const unsandboxed = new Shell({ credentials, agent: { sandbox: { mode: 'off' } } });
  expect((await findingsOf(unsandboxed))[1]).toMatch(/^FAIL .* main have no sandbox/);
  expect(await findingsOf(new Shell())).toEqual([]);
  if (!SANDBOX_WORKS) return;
  const broken = new Shell({ credentials, agent: { env: { PATH: '/nowhere' } } });
  expect((await findingsOf(broken))[1]).toMatch(/^FAIL .* don't get through the proxy: .*not found/);
});
