import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import * as x509 from '@peculiar/x509';
import { onTestFinished } from 'vitest';
import { findCredentials } from '../../../../src/features/credentials/granted.ts';
import { lend } from '../../../../src/features/credentials/tokens.ts';
import { runBash } from '../../../../src/features/tools/shell/command.ts';
import { Masker } from '../../../../src/lib/secrets/masker.ts';
import { scratchDir } from '../../../support/world.js';
import { Bench } from '../bench.js';

/** It has characters that URLs, JSON and `replace` each treat specially. */
export const SECRET = 'k7Qz/Vx+9$&w"Lm2=Rt8~Yb4';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
const certificate = await x509.X509CertificateGenerator.createSelfSigned({
  name: 'CN=Test site',
  keys,
  signingAlgorithm: ALGORITHM,
  extensions: [
    new x509.SubjectAlternativeNameExtension([
      { type: 'ip', value: '127.0.0.1' },
      { type: 'dns', value: 'localhost' },
      { type: 'dns', value: 'internal.test' },
    ]),
  ],
});
const identity = {
  cert: certificate.toString('pem'),
  key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }),
};

/** A file with the certificate of every site. */
export function authorityFile() {
  const file = join(scratchDir(), 'ca.pem');
  writeFileSync(file, identity.cert);
  return file;
}

/** A loopback server that records its requests, with their bodies. */
export async function site(answer = (_, response) => response.end('hello'), { tls = true, name = '127.0.0.1' } = {}) {
  const requests = [];
  const server = tls ? createSecureServer(identity) : createServer();
  server.on('request', async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    const { method, url, headers } = request;
    requests.push({ method, url, headers, body });
    answer(requests.at(-1), response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  return { server, requests, port, host: `${name}:${port}`, url: `${tls ? 'https' : 'http'}://${name}:${port}` };
}

/** An agent whose commands run as they do for the executor, but with nothing masked in their output. */
export class Shell extends Bench {
  rows = [];

  constructor({ credentials = {}, allowedHosts, agent = {}, ...settings } = {}) {
    const ca = authorityFile();
    super({
      ...settings,
      agent: { ...agent, credentials: Object.keys(credentials), sandbox: { allowedHosts, ...agent.sandbox } },
      credentials: Object.fromEntries(
        Object.entries(credentials).map(([name, one]) => [name, { token: SECRET, ca, ...one }]),
      ),
    });
    this.context.record = async (type, data) => void this.rows.push({ type, ...data });
  }

  start(command, names = [], options = {}) {
    const credentials = findCredentials(this.config, this.config.agents[0], names);
    const lent = credentials.map((one) => lend(one, this.config, new Masker([])));
    return runBash(command, this.context, { credentials: lent, ...options });
  }

  output = async (...args) => (await this.start(...args)).output;
}
