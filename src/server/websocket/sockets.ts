import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { parse as parseCookies } from 'hono/utils/cookie';
import type { WebSocket, WebSocketServer } from 'ws';
import { ApiError, fail, STATUS_OF } from '../../contracts/wire/errors.ts';
import { bearerIn, type Credentials, isOwnOrigin, requireOwnSite } from '../http/auth.ts';
import { cookieName } from '../http/cookies.ts';
import type { Services } from '../http/route.ts';
import { Changes } from './changes.ts';
import { Subscriber } from './subscriber.ts';

const MAX_SOCKETS = 200;
const MAX_FRAME = 4096;

/** Authenticates and upgrades the connections to `/ws`. */
export class LiveSockets {
  private server?: WebSocketServer;
  private readonly changes: Changes;

  constructor(private readonly services: Services) {
    this.changes = new Changes(services);
  }

  get count(): number {
    return this.server?.clients.size ?? 0;
  }

  async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on('error', () => socket.destroy());
    try {
      const credentials = await this.admit(request);
      const { WebSocketServer } = await import('ws');
      this.server ??= new WebSocketServer({ noServer: true, maxPayload: MAX_FRAME });
      this.server.handleUpgrade(request, socket, head, (client: WebSocket) =>
        new Subscriber(client, credentials, this.services, this.changes).serve(),
      );
    } catch (error) {
      const { code, body } = error instanceof ApiError ? error : new ApiError('internal', 'Something went wrong.');
      const status = STATUS_OF[code];
      socket.end(
        `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\ncontent-type: application/json\r\n\r\n${JSON.stringify(body)}`,
      );
    }
  }

  close(): void {
    for (const client of this.server?.clients ?? []) client.close(1001, 'the server is stopping');
  }

  private async admit({ url, headers, socket }: IncomingMessage): Promise<Credentials> {
    const { config, authenticator } = this.services;
    const { pathname, searchParams } = new URL(url ?? '', 'http://host');
    const { origin, host, authorization, cookie = '' } = headers;
    // A browser can't set a header on a WebSocket.
    const bearer = bearerIn(authorization) ?? searchParams.get('token') ?? undefined;
    const credentials = { peer: socket.remoteAddress ?? '', bearer, cookie: parseCookies(cookie)[cookieName(host)] };
    if (!(await authenticator.identify(credentials)))
      fail('unauthenticated', 'Send "Authorization: Bearer TOKEN", or ?token=TOKEN.');
    if (!bearer) requireOwnSite(config.current, headers, true);
    else if (origin !== undefined && !isOwnOrigin(config.current, origin, host))
      fail('forbidden', 'This request came from another site.');
    if (pathname !== '/ws') fail('not_found', 'The only WebSocket is /ws.');
    if (this.count >= MAX_SOCKETS) fail('rate_limited', `There are ${MAX_SOCKETS} sockets open already. Close one.`);
    return credentials;
  }
}
