import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as send } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { onTestFinished } from 'vitest';
import { scratchDir } from './world.js';

export function makeCertificate(names) {
  const dir = scratchDir();
  const [keyFile, file] = [join(dir, 'key.pem'), join(dir, 'cert.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=loopback';
  const more = ['-addext', `subjectAltName=${names}`, '-keyout', keyFile, '-out', file];
  execFileSync('openssl', [...request.split(' '), ...more], { stdio: 'ignore' });
  return { file, key: readFileSync(keyFile), cert: readFileSync(file) };
}

/**
 * A forward proxy, and the only one that knows where the names of `route` lead. Like Squid, it opens tunnels only to
 * port 443. The servers behind it speak plain HTTP, so it ends a tunnel's TLS for them.
 */
export async function startHttpProxy({ credentials, secure = false } = {}) {
  const ports = new Map();
  const sockets = new Set();
  const certificate = makeCertificate('DNS:*.proxied.test');
  const own = secure ? makeCertificate('IP:127.0.0.1') : undefined;
  const proxy = {
    credentials,
    /** Each as `METHOD host`. */
    requests: [],
    /** What a client must trust, in PEM. */
    certificates: [certificate.cert, own?.cert].join(''),
    /** Gives `address` a name that only this proxy knows. */
    route(name, address, protocol = 'https') {
      const { port, pathname } = new URL(address);
      ports.set(`${name}.proxied.test`, port);
      return `${protocol}://${name}.proxied.test${pathname === '/' ? '' : pathname}`;
    },
  };
  function refusalOf({ method, headers }, hostname) {
    proxy.requests.push(`${method} ${hostname}`);
    const wanted = proxy.credentials && `Basic ${Buffer.from(proxy.credentials).toString('base64')}`;
    if (headers['proxy-authorization'] !== wanted) return 407;
    return ports.has(hostname) ? undefined : 403;
  }

  const server = own ? createSecureServer(own) : createServer();
  server.on('connection', (socket) => sockets.add(socket));
  server.on('request', (request, response) => {
    const { hostname, pathname, search } = new URL(request.url);
    const refusal = refusalOf(request, hostname);
    if (refusal) return response.writeHead(refusal).end();
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const target = { host: '127.0.0.1', port: ports.get(hostname), path: pathname + search };
    const onward = send({ ...target, method: request.method, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  server.on('connect', (request, client) => {
    const [hostname, port] = request.url.split(':');
    const refusal = refusalOf(request, hostname) ?? (port === '443' ? undefined : 403);
    client.on('error', () => {});
    if (refusal) return client.end(`HTTP/1.1 ${refusal} No\r\ncontent-length: 0\r\n\r\n`);
    client.write('HTTP/1.1 200 OK\r\n\r\n', () => {
      const ends = [
        new TLSSocket(client, { ...certificate, isServer: true }),
        connect(ports.get(hostname), '127.0.0.1'),
      ];
      for (const [from, to] of [ends, ends.toReversed()]) from.on('error', () => to.destroy()).pipe(to);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.host = `127.0.0.1:${server.address().port}`;
  proxy.close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(proxy.close);
  return proxy;
}
