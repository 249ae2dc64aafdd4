/**
 * The proxy of one command. It ends TLS for every host, since a tunnel would hide the method and the path from the audit
 * trail, and let a Host header lead to any other site that shares the address.
 */
import { createServer, type IncomingMessage } from 'node:http';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { codeOf, messageOf, UserError } from '../../../lib/errors.ts';
import { nameOf } from '../../../lib/hosts.ts';
import { portOf } from '../../../lib/proxy/routes.ts';
import type { Authority } from './authority.ts';
import {
  answerWith,
  attemptOf,
  endWith,
  type ForwardDeps,
  forward,
  forwardUpgrade,
  headOf,
  type Target,
} from './forward.ts';
import { pairsOf, without } from './headers.ts';
import { type Attempt, Refusal } from './journal.ts';
import { entryFor } from './reach.ts';

const MAX_CONNECTIONS = 256;
const MAX_HEADER_BYTES = 65_536;
/** A client of a protocol in which the server speaks first would wait for ever. */
const SILENCE_MS = 30_000;
const TLS_HANDSHAKE = 0x16;
/** Others, such as h2c, would carry further requests past the checks. */
const UPGRADES = /^(websocket|spdy\/3\.1)$/i;

/** What is known of a connection before its requests. */
interface Route {
  protocol: 'http:' | 'https:';
  /** The host and port that its CONNECT named. */
  tunnel?: URL;
}

const parseOrigin = (protocol: string, host = ''): URL | null =>
  /^[\w.:[\]-]+$/.test(host) ? URL.parse(`${protocol}//${host}`) : null;

const hostAndPort = (url: URL): string => `${nameOf(url)}:${portOf(url)}`;

/** The one address that is checked, audited and connected to. */
function targetOf({ url: written = '', headers }: IncomingMessage, { protocol, tunnel }: Route): Target {
  const [, scheme, host, rest] = /^(https?:)\/\/([^/?#]*)(.*)$/i.exec(written) ?? [];
  const path = rest === undefined ? written : rest.replace(/^(?!\/)/, '/');
  const own = tunnel && hostAndPort(tunnel);
  const origin = own ? parseOrigin(protocol, own) : parseOrigin(scheme ?? protocol, host ?? headers.host);
  if (!origin || !path.startsWith('/')) throw new Refusal('The request names no host and path.', 400);
  for (const claim of [host, headers.host].filter(Boolean)) {
    const claimed = parseOrigin(origin.protocol, claim);
    if (!claimed || nameOf(claimed) !== nameOf(origin))
      throw new Refusal(`A request to ${entryFor(origin)} may not name another host, as this one did: ${claim}`, 421);
  }
  return { url: new URL(`${origin.protocol}//${hostAndPort(origin)}${path}`), path };
}

/** Puts it back, for whoever reads next. */
const peek = (socket: Socket): Promise<number | undefined> =>
  new Promise((resolve) => {
    const timer = setTimeout(() => socket.destroy(), SILENCE_MS).unref();
    const settle = (byte?: number) => {
      clearTimeout(timer);
      resolve(byte);
    };
    socket.once('close', () => settle());
    socket.once('data', (chunk: Buffer) => {
      socket.pause().unshift(chunk);
      settle(chunk[0]);
    });
    socket.resume();
  });

export class CommandProxy {
  private readonly http = createServer({ maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: 0, keepAliveTimeout: 0 });
  private readonly listeners: Server[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly routes = new WeakMap<Duplex, Route>();
  private underWay = 0;
  private isClosed = false;

  constructor(private readonly deps: ForwardDeps & { authority: Authority }) {
    this.http.on('request', (request, response) =>
      this.handle(request, (target) => forward(deps, request, target, response)).catch((refusal) =>
        answerWith(response, refusal),
      ),
    );
    this.http.on('connect', (request, socket: Socket, head) => this.openTunnel(request, socket, head));
    this.http.on('upgrade', (request, socket, head) => this.upgrade(request, socket, head));
    this.http.on('clientError', (error, socket) => this.giveUp(error, socket));
  }

  serve(listener: Server): void {
    if (this.isClosed) return void listener.close();
    this.listeners.push(listener);
    listener.on('error', () => {});
    listener.on('connection', (socket) => {
      socket.on('error', () => {}).setNoDelay();
      if (this.sockets.size >= MAX_CONNECTIONS) {
        this.refuse({}, new Refusal(`A command may have ${MAX_CONNECTIONS} connections open at once.`));
        return void socket.destroy();
      }
      this.sockets.add(socket.on('close', () => this.sockets.delete(socket)));
      void this.accept(socket);
    });
  }

  close(): void {
    this.isClosed = true;
    for (const listener of this.listeners) listener.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async accept(socket: Socket, tunnel?: URL): Promise<void> {
    try {
      const first = await peek(socket);
      if (first === undefined) return;
      const isSecure = first === TLS_HANDSHAKE;
      const stream = isSecure ? await this.secure(socket, tunnel) : socket;
      this.routes.set(stream, { protocol: isSecure ? 'https:' : 'http:', tunnel });
      this.http.emit('connection', stream);
      stream.resume();
    } catch (error) {
      this.refuse({ host: tunnel && entryFor(tunnel) }, error);
      socket.destroy();
    }
  }

  /** Without a tunnel, the client has come to a listed port of loopback. */
  private async secure(socket: Socket, tunnel?: URL): Promise<TLSSocket> {
    const names = tunnel ? [nameOf(tunnel)] : ['localhost', socket.localAddress ?? '127.0.0.1'];
    const secureContext = await this.deps.authority.certify(names);
    if (socket.destroyed) throw new Refusal('The command closed a connection before TLS began.');
    return new TLSSocket(socket, { isServer: true, secureContext, ALPNProtocols: ['http/1.1'] });
  }

  private openTunnel(request: IncomingMessage, socket: Socket, head: Buffer): void {
    const tunnel = parseOrigin('https:', request.url);
    try {
      const route = this.routes.get(socket);
      if (!tunnel || route?.tunnel || route?.protocol !== 'http:')
        throw new Refusal('CONNECT takes a host and a port, and is for the proxy alone.', 400);
      this.deps.upstream.admit(tunnel);
    } catch (error) {
      socket.on('error', () => {});
      endWith(socket, this.refuse({ method: 'CONNECT', host: tunnel ? entryFor(tunnel) : undefined }, error));
      return;
    }
    socket.write(headOf('200 Connection established', []));
    socket.unshift(head);
    void this.accept(socket, tunnel);
  }

  private upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.on('error', () => {});
    socket.unshift(head);
    if (UPGRADES.test(request.headers.upgrade ?? '')) {
      this.handle(request, (target) => forwardUpgrade(this.deps, request, target, socket)).catch((refusal) =>
        endWith(socket, refusal),
      );
      return;
    }
    // A server may ignore the offer. Node has let go of the connection, so it reads the request again without it.
    const headers = without(pairsOf(request.rawHeaders), /^upgrade$/).map((header) => header.join(': '));
    const line = `${request.method} ${request.url} HTTP/${request.httpVersion}`;
    socket.unshift(Buffer.from([line, ...headers, '', ''].join('\r\n'), 'latin1'));
    this.http.emit('connection', socket);
  }

  /** Rejects only with a refusal, which is on the record by then. */
  private async handle(request: IncomingMessage, send: (target: Target) => Promise<void>): Promise<void> {
    const route = this.routes.get(request.socket) ?? { protocol: 'http:' };
    let target: Target | undefined;
    try {
      // One connection can carry any number of requests without waiting for an answer.
      if (++this.underWay > MAX_CONNECTIONS)
        throw new Refusal(`A command may have ${MAX_CONNECTIONS} requests under way at once.`, 429);
      target = targetOf(request, route);
      await send(target);
    } catch (error) {
      const attempt = attemptOf(request, target);
      throw this.refuse({ ...attempt, host: attempt.host ?? (route.tunnel && entryFor(route.tunnel)) }, error);
    } finally {
      this.underWay--;
    }
  }

  private giveUp(error: Error, socket: Duplex): void {
    const code = codeOf(error) ?? '';
    const { tunnel } = this.routes.get(socket) ?? {};
    const host = tunnel && entryFor(tunnel);
    const to = host ? ` to ${host}` : '';
    if (code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE')
      this.refuse(
        { host },
        new Refusal(`Only HTTP/1.1 can leave the sandbox, and a connection${to} was not that (${code}).`),
      );
    else if (/ALERT.*(UNKNOWN_CA|CERTIFICATE)/.test(code))
      this.deps.journal.note(`A connection${to} failed, since the program must trust the authority in $SSL_CERT_FILE.`);
    socket.destroy();
  }

  private refuse(attempt: Attempt, error: unknown): Refusal {
    const text =
      error instanceof UserError ? error.message : `The proxy failed (${codeOf(error) ?? messageOf(error)}).`;
    const refusal = error instanceof Refusal ? error : new Refusal(text, 502);
    if (!this.isClosed) this.deps.journal.refusal(attempt, refusal.message);
    return refusal;
  }
}
