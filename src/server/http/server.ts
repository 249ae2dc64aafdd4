import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { routeTable } from '../api/table.ts';
import type { Engine } from '../engine.ts';
import { LiveSockets } from '../websocket/sockets.ts';
import { Authenticator } from './auth.ts';
import { createRoutes } from './routes.ts';

export interface HttpServer {
  port: number;
  close(): void;
}

export async function listen(engine: Engine): Promise<HttpServer> {
  const { host, port } = engine.config.current.http;
  const services = { ...engine, authenticator: new Authenticator(engine) };
  const sockets = new LiveSockets(services);
  const routes = createRoutes(
    services,
    routeTable(() => sockets.count, engine.registry.routes),
  );
  // Replacing the global Request and Response would change how the platform and model SDKs see fetch.
  const server = createServer(getRequestListener(routes.fetch, { overrideGlobalObjects: false }));
  server.on('upgrade', (request, socket, head) => sockets.upgrade(request, socket, head));
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'another program is using it' : messageOf(error);
    throw new UserError(`Can't listen on ${host}:${port}: ${cause}. Set another http.port or http.host in the config.`);
  }
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      sockets.close();
      server.close();
      server.closeAllConnections();
    },
  };
}
