/** What the build gives @discordjs/ws in place of `ws`, since the SDK has no setting for a proxy. */
import type { Duplex } from 'node:stream';
import { type ClientOptions, WebSocket as DirectWebSocket } from 'ws';
import { openSocket } from '../../src/lib/proxy/agent.ts';
import { proxyFor } from '../../src/lib/proxy/routes.ts';

function tunnelOptions(url: URL): ClientOptions {
  // Node also takes a socket by callback, which the types of `ws` leave out.
  const createConnection = (_: unknown, done: (error: unknown, socket?: Duplex) => void) =>
    void openSocket(url).then((socket) => done(null, socket), done);
  return proxyFor(url) ? ({ createConnection } as unknown as ClientOptions) : {};
}

export class WebSocket extends DirectWebSocket {
  constructor(address: string, protocols: string[], options: ClientOptions) {
    super(address, protocols, { ...options, ...tunnelOptions(new URL(address)) });
  }
}
