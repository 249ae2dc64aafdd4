/**
 * Connections that follow the proxy variables. undici's own agent for this knows no address ranges, sends loopback to
 * the proxy too, and gives a WebSocket no way to reach its socket.
 */
import type { Socket } from 'node:net';
import { Agent, buildConnector, Client, type Dispatcher, Pool, setGlobalDispatcher } from 'undici';
import { codeOf, messageOf } from '../errors.ts';
import { withoutBrackets } from '../hosts.ts';
import { type ProxyServer, portOf, proxyFor } from './routes.ts';

const TUNNEL_TIMEOUT_MS = 10_000;

type Timeouts = Pick<Agent.Options, 'headersTimeout' | 'bodyTimeout'>;

/** It has no code and no cause, since whoever reports a failure would show those in place of its message. */
class ProxyError extends Error {
  constructor({ origin, variable }: ProxyServer, problem: string) {
    super(`the proxy at ${origin} (${variable}) ${problem}`);
  }
}

const unreachable = (proxy: ProxyServer, error: unknown) =>
  new ProxyError(proxy, `can't be reached (${codeOf(error) ?? messageOf(error)}): check its address, and that it runs`);

function refusal(proxy: ProxyServer, target: string, status: number): ProxyError {
  if (status !== 407)
    return new ProxyError(
      proxy,
      `answered HTTP ${status} for ${target}: allow that host there, or list it in NO_PROXY`,
    );
  const problem = proxy.authorization ? 'refused the user name or password' : 'wants a user name and password';
  return new ProxyError(proxy, `${problem} (HTTP 407): give them as http://USER:PASSWORD@HOST:PORT`);
}

const credentials = ({ authorization }: ProxyServer) => (authorization ? { 'proxy-authorization': authorization } : {});

const connectDirectly = buildConnector({});

async function openTunnel(proxy: ProxyServer, url: URL): Promise<Socket> {
  const target = `${url.hostname}:${portOf(url)}`;
  // Otherwise the proxy's certificate would be checked against the target's name, which is in the Host header.
  const { host } = new URL(proxy.origin);
  const client = new Client(proxy.origin, {
    headersTimeout: TUNNEL_TIMEOUT_MS,
    connect: (options, done) => connectDirectly({ ...options, host, servername: undefined }, done),
  });
  try {
    const { socket, statusCode } = await client
      .connect({ path: target, headers: { host: target, ...credentials(proxy) } })
      .catch((error) => Promise.reject(unreachable(proxy, error)));
    if (statusCode >= 200 && statusCode < 300) return socket as Socket;
    socket.on('error', () => {}).destroy();
    throw refusal(proxy, target, statusCode);
  } finally {
    void client.destroy();
  }
}

/** A socket to `url`, through a tunnel if it has a proxy. TLS ends at the target, and trusts only `ca` if that is given. */
export async function openSocket(url: URL, ca?: string[]): Promise<Socket> {
  const proxy = proxyFor(url);
  const tunnel = proxy && (await openTunnel(proxy, url));
  const protocol = url.protocol.replace(/^ws/, 'http');
  if (tunnel && protocol === 'http:') return tunnel;
  const hostname = withoutBrackets(url.hostname);
  const connect = ca ? buildConnector({ ca }) : connectDirectly;
  return new Promise((resolve, reject) =>
    connect({ hostname, host: url.host, protocol, port: portOf(url), httpSocket: tunnel }, (error, socket) =>
      socket ? resolve(socket) : reject(error),
    ),
  );
}

const connectorOf =
  (open: (url: URL) => Promise<Socket>): buildConnector.connector =>
  ({ protocol, host }, done) =>
    void open(new URL(`${protocol}//${host}`)).then(
      (socket) => done(null, socket),
      (error) => done(error, null),
    );

/** Plain HTTP is handed to the proxy as it is, since many allow tunnels only to port 443. */
function forwardingPool(proxy: ProxyServer, url: URL, timeouts: Timeouts): Dispatcher {
  const { host } = new URL(proxy.origin);
  const connect: buildConnector.connector = (options, done) =>
    connectDirectly({ ...options, host, servername: undefined }, (error, socket) =>
      socket ? done(null, socket) : done(unreachable(proxy, error), null),
    );
  return new Pool(proxy.origin, { ...timeouts, connect }).compose((dispatch) => (request, handler) => {
    const added = Object.entries({ host: url.host, ...credentials(proxy) });
    const given = request.headers ?? {};
    const headers = Array.isArray(given) ? [...given, ...added.flat()] : { ...given, ...Object.fromEntries(added) };
    return dispatch(
      { ...request, origin: proxy.origin, path: url.origin + request.path, headers } as Dispatcher.DispatchOptions,
      {
        onRequestStart: (...event) => handler.onRequestStart?.(...event),
        onRequestUpgrade: (...event) => handler.onRequestUpgrade?.(...event),
        onResponseStart: (controller, status, ...rest) =>
          status === 407
            ? controller.abort(refusal(proxy, url.host, status))
            : handler.onResponseStart?.(controller, status, ...rest),
        onResponseData: (...event) => handler.onResponseData?.(...event),
        onResponseEnd: (...event) => handler.onResponseEnd?.(...event),
        onResponseError: (...event) => handler.onResponseError?.(...event),
      },
    );
  });
}

/** Takes the place of `new Agent`, which would go round the proxy. */
export const createAgent = (timeouts: Timeouts = {}, ca?: string[]): Agent =>
  new Agent({
    ...timeouts,
    factory(origin, options) {
      const url = new URL(origin);
      const proxy = proxyFor(url);
      if (!proxy && !ca) return new Pool(origin, options);
      if (proxy && url.protocol === 'http:') return forwardingPool(proxy, url, timeouts);
      return new Pool(origin, { ...options, connect: connectorOf((target) => openSocket(target, ca)) });
    },
  });

/**
 * For one WebSocket. An upgraded socket leaves its agent, so only `signal` can end it when the peer is dead.
 * A WebSocket doesn't say why it failed, so `onFailure` does.
 */
export const createSocketAgent = (signal: AbortSignal, onFailure: (error: unknown) => void): Agent =>
  new Agent({
    connect: connectorOf(async (url) => {
      const socket = await openSocket(url).catch((error) => {
        onFailure(error);
        throw error;
      });
      if (signal.aborted) socket.destroy();
      signal.throwIfAborted();
      signal.addEventListener('abort', () => socket.destroy(), { once: true });
      return socket;
    }),
  });

/** Node's own `fetch` and every copy of undici share one default. */
export const routeAllRequests = (): void => setGlobalDispatcher(createAgent());
