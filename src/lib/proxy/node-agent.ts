import { type ClientRequest, Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { connect, isIP } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { withoutBrackets } from '../hosts.ts';
import { openSocket } from './agent.ts';
import { type ProxyServer, portOf } from './routes.ts';

/** Node calls this for each request, though its types leave it out. */
type Queueing = HttpAgent & { addRequest(request: ClientRequest, options: object): void };

/** For a library that sends to `url` with `node:http`, which knows nothing of the proxy variables. */
export function nodeAgentFor(url: URL, proxy: ProxyServer): HttpAgent {
  if (url.protocol === 'https:')
    return Object.assign(new HttpsAgent({ keepAlive: true }), {
      createConnection: (_: unknown, done: (error: unknown, socket?: unknown) => void) =>
        void openSocket(url).then((socket) => done(null, socket), done),
    });

  // Plain HTTP is handed to the proxy as it is, since many allow tunnels only to port 443.
  const via = new URL(proxy.origin);
  const [host, port] = [withoutBrackets(via.hostname), Number(portOf(via))];
  const agent = new HttpAgent({ keepAlive: true }) as Queueing;
  const queue = agent.addRequest.bind(agent);
  return Object.assign(agent, {
    createConnection: () =>
      via.protocol === 'https:'
        ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host })
        : connect(port, host),
    addRequest(request: ClientRequest, options: object) {
      request.path = url.origin + request.path;
      if (proxy.authorization) request.setHeader('proxy-authorization', proxy.authorization);
      queue(request, options);
    },
  });
}
