/**
 * How a sandbox with no network reaches the proxy. Before the command starts, a few lines of Node open ports on the
 * sandbox's own loopback, hand the listening sockets out over a Unix socket pair, and exit. So there is no socket file
 * for another sandbox to find, and no relay for the command to kill or slow down.
 */
import type { ChildProcess } from 'node:child_process';
import { Server } from 'node:net';
import { isLoopbackName, parseHost, portsOf, withoutBrackets } from '../../../lib/hosts.ts';

/** Above the ports that Linux hands out, and none that a test server is likely to want. */
const PROXY_PORT = 61_080;
const FIRST_UNPRIVILEGED_PORT = 1024;
const CA_FILE = '/tmp/.proxy-ca.pem';
const CA_VARIABLES = [
  ...['SSL_CERT_FILE', 'CURL_CA_BUNDLE', 'GIT_SSL_CAINFO', 'NODE_EXTRA_CA_CERTS', 'REQUESTS_CA_BUNDLE', 'PIP_CERT'],
  ...['CARGO_HTTP_CAINFO', 'AWS_CA_BUNDLE', 'DENO_CERT', 'NIX_SSL_CERT_FILE'],
  // A `cafile` in the machine's npmrc would replace all the others.
  'npm_config_cafile',
];

const OPEN_PORTS = `
const [pem, places] = JSON.parse(process.argv[1]);
require('node:fs').writeFileSync('${CA_FILE}', pem);
const handOut = ([host, port]) => new Promise((resolve, reject) => {
  const server = require('node:net').createServer();
  server.on('error', host === '::1' ? resolve : reject);
  server.listen(port, host, () => process.send('listener', server, () => server.close(resolve)));
});
(async () => {
  for (const place of places) await handOut(place);
  process.disconnect();
})();`;

// The command gets neither the channel nor a chance to act on the Node that holds it, as NODE_OPTIONS would give it.
const THEN_RUN = `"$1" --input-type=commonjs -e "$2" "$3" </dev/null || exit
shift 3; unset NODE_CHANNEL_FD NODE_CHANNEL_SERIALIZATION_MODE; exec /usr/bin/env -- "$@" 3>&-`;

export interface ListenerPlan {
  proxyPort: number;
  /** Listed ports of the host's loopback. Programs skip a proxy for those, so they are opened in the sandbox too. */
  forwarded: [address: string, port: number][];
  /** The names that mean the sandbox's own loopback. */
  direct: string[];
}

export function planListeners(entries: string[]): ListenerPlan {
  const listed = entries
    .flatMap((entry) => parseHost(entry) ?? [])
    .filter(({ name, isWildcard }) => !isWildcard && isLoopbackName(name))
    .flatMap((host) => portsOf(host).map((port) => ({ name: withoutBrackets(host.name), port: Number(port) })));
  const places = listed
    .filter(({ port }) => port >= FIRST_UNPRIVILEGED_PORT)
    .flatMap(({ name, port }) =>
      (name === 'localhost' ? ['127.0.0.1', '::1'] : [name]).map((address): [string, number] => [address, port]),
    );
  let proxyPort = PROXY_PORT;
  while (listed.some(({ port }) => port === proxyPort)) proxyPort++;
  // Nothing in the sandbox may open a low port, so a name that is listed with one has to go by the proxy.
  const low = listed.filter(({ port }) => port < FIRST_UNPRIVILEGED_PORT).map(({ name }) => name);
  return {
    proxyPort,
    forwarded: [...new Map(places.map((place) => [String(place), place])).values()],
    direct: ['localhost', '127.0.0.1', '::1', '0.0.0.0'].filter((name) => !low.includes(name)),
  };
}

export function proxyVariables({ proxyPort, direct }: ListenerPlan): Record<string, string> {
  const url = `http://127.0.0.1:${proxyPort}`;
  const routes = Object.entries({ HTTP_PROXY: url, HTTPS_PROXY: url, NO_PROXY: direct.join(',') });
  return Object.fromEntries([
    ...routes.flatMap(([name, value]) => [name, name.toLowerCase()].map((spelling) => [spelling, value])),
    ...CA_VARIABLES.map((name) => [name, CA_FILE]),
    ['NODE_USE_ENV_PROXY', '1'],
  ]);
}

/** Bubblewrap's last arguments, which open the ports and then run the command. */
export function withListeners(
  { proxyPort, forwarded }: ListenerPlan,
  pem: string,
  { bash, args, env }: { bash: string; args: string[]; env: Record<string, string> },
): string[] {
  const input = JSON.stringify([pem, [['127.0.0.1', proxyPort], ...forwarded]]);
  const variables = Object.entries(env).map((pair) => pair.join('='));
  return [
    '--',
    bash,
    '--norc',
    '-c',
    THEN_RUN,
    'bash',
    process.execPath,
    OPEN_PORTS,
    input,
    ...variables,
    bash,
    ...args,
  ];
}

export function receiveListeners(child: ChildProcess, onListener: (listener: Server) => void): void {
  child.on('message', (_, handle) => {
    if (handle instanceof Server) onListener(handle);
  });
}
