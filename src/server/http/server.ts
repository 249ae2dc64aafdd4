import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { routeTable } from '../api/table.ts';
import type { Engine } from '../engine.ts';
import { LiveSockets } from '../websocket/sockets.ts';
import { Authenticator } from './auth.ts';
import type { Route, Services } from './route.ts';
import { createRoutes } from './routes.ts';

export interface HttpServer {
  port: number;
  close(): void;
}

export function listen(engine: Engine): Promise<HttpServer> {
  const services = { ...engine, authenticator: new Authenticator(engine) };
  const sockets = new LiveSockets(services);
  const table = routeTable(() => sockets.count, engine.registry.routes);
  return serve(services, table, sockets);
}

/** Without the API, for a process that stores the platforms' events and does no work. */
export const listenForWebhooks = (engine: Engine): Promise<HttpServer> =>
  serve({ ...engine, authenticator: new Authenticator(engine) }, []);

async function serve(services: Services, table: Route[], sockets?: LiveSockets): Promise<HttpServer> {
  const { host, port } = services.config.current.http;
  const routes = createRoutes(services, table);
  // Replacing the global Request and Response would change how the platform and model SDKs see fetch.
  const server = createServer(getRequestListener(routes.fetch, { overrideGlobalObjects: false }));
  if (sockets) server.on('upgrade', (request, socket, head) => sockets.upgrade(request, socket, head));
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'another program is using it' : messageOf(error);
    throw new UserError(`Can't listen on ${host}:${port}: ${cause}. Set another http.port or http.host in the config.`);
  }
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      sockets?.close();
      server.close();
      server.closeAllConnections();
    },
  };
}
