/** Which proxy a connection goes through. Like the variables that say so, this holds for the whole process. */
import ipaddr from 'ipaddr.js';
import { UserError } from '../errors.ts';

type Variables = Record<string, string | undefined>;

export interface ProxyServer {
  /** Without credentials, so that it can be shown. */
  origin: string;
  variable: string;
  authorization?: string;
  /** The password, in every form that it takes. */
  secrets: string[];
}

interface Routes {
  /** By the protocol of the target. A wrong value fails only what would use it. */
  proxies: Map<string, ProxyServer | UserError>;
  exempt: string[];
}

const VARIABLES = { 'http:': 'HTTP_PROXY', 'https:': 'HTTPS_PROXY' };
/** A proxy's loopback is not ours. */
const LOOPBACK = ['localhost', '127.0.0.1', '127.0.0.0/8', '::1'];

let routes: Routes = { proxies: new Map(), exempt: [] };

/** Lower case wins, as with curl. */
const nameIn = (env: Variables, name: string): string => (env[name.toLowerCase()]?.trim() ? name.toLowerCase() : name);

function parseProxy(variable: string, value: string): ProxyServer | UserError {
  // The value is never quoted: where it is malformed, any part of it could be the password.
  const wrong = (what: string) =>
    new UserError(
      `${variable} ${what}. Write it as http://HOST:PORT or http://USER:PASSWORD@HOST:PORT, with characters such as # / ? % in the password percent-encoded.`,
    );
  const url = URL.parse(value.includes('://') ? value : `http://${value}`);
  if (url && !['http:', 'https:'].includes(url.protocol)) return wrong('is not an HTTP or HTTPS proxy');
  if (url?.pathname !== '/' || url.search || url.hash) return wrong('is not the address of a proxy');
  if (!url.username && !url.password) return { origin: url.origin, variable, secrets: [] };
  try {
    const password = decodeURIComponent(url.password);
    const token = Buffer.from(`${decodeURIComponent(url.username)}:${password}`).toString('base64');
    return {
      origin: url.origin,
      variable,
      authorization: `Basic ${token}`,
      secrets: password ? [url.password, password, token] : [token],
    };
  } catch {
    return wrong('has a % that encodes nothing');
  }
}

/** Returns whether there is any proxy. */
export function setProxies(env: Variables): boolean {
  const proxies: Routes['proxies'] = new Map();
  for (const [protocol, name] of Object.entries(VARIABLES)) {
    const variable = nameIn(env, name);
    const value = env[variable]?.trim();
    if (value) proxies.set(protocol, parseProxy(variable, value));
  }
  const listed = env[nameIn(env, 'NO_PROXY')]?.toLowerCase().match(/[^\s,]+/g) ?? [];
  routes = { proxies, exempt: [...listed, ...LOOPBACK] };
  return proxies.size > 0;
}

export function checkProxies(): void {
  for (const proxy of routes.proxies.values()) if (proxy instanceof UserError) throw proxy;
}

export const proxySecrets = (): string[] =>
  [...routes.proxies.values()].flatMap((proxy) => (proxy instanceof UserError ? [] : proxy.secrets));

export const portOf = ({ port, protocol }: URL): string =>
  port || (['https:', 'wss:'].includes(protocol) ? '443' : '80');

const unbracketed = (host: string): string => host.replace(/^\[|\]$|\.$/g, '');

function exempts(entry: string, url: URL): boolean {
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port && port !== portOf(url)) return false;
  if (name === '*') return true;
  const [host, listed] = [unbracketed(url.hostname), unbracketed(name).replace(/^\*?\./, '')];
  if (!ipaddr.isValid(host)) return host === listed || host.endsWith(`.${listed}`);
  const address = ipaddr.parse(host);
  const range = listed.includes('/') ? listed : `${listed}/${address.kind() === 'ipv4' ? 32 : 128}`;
  if (!ipaddr.isValidCIDR(range)) return false;
  const [network, bits] = ipaddr.parseCIDR(range);
  return network.kind() === address.kind() && address.match(network, bits);
}

export function proxyFor(url: URL): ProxyServer | undefined {
  const proxy = routes.proxies.get(url.protocol.replace(/^ws/, 'http'));
  if (!proxy || routes.exempt.some((entry) => exempts(entry, url))) return undefined;
  if (proxy instanceof UserError) throw proxy;
  return proxy;
}

/** The variables for a program that we start. A proxy with credentials is a secret, and is left out. */
export function proxyVariablesFor(own: Variables): Record<string, string> {
  if (Object.keys(own).some((name) => /^https?_proxy$/i.test(name))) return {};
  const open = [...routes.proxies.values()].flatMap((proxy): [string, string][] =>
    proxy instanceof UserError || proxy.authorization ? [] : [[proxy.variable, proxy.origin]],
  );
  if (open.length === 0) return {};
  // Some programs know `*` only where it stands alone.
  const exempt = routes.exempt.includes('*') ? '*' : routes.exempt.join(',');
  const all: [string, string][] = [...open, ['NO_PROXY', own.no_proxy ?? own.NO_PROXY ?? exempt]];
  return Object.fromEntries(
    all.flatMap(([name, value]) => [name.toUpperCase(), name.toLowerCase()].map((spelling) => [spelling, value])),
  );
}
