/** What `exec`, `hook` and `mcp-proxy` share: finding the server, asking it, and saying why it said no. */

import { formatDuration } from '../lib/duration.ts';
import { messageOf, UserError } from '../lib/errors.ts';
import { RefusedError } from '../sdk/errors.ts';
import { authorize, type GateOptions, type Permit } from '../sdk/gate.ts';
import type { Args } from '../sdk/snapshot.ts';
import { Transport } from '../sdk/transport.ts';

export interface GateFlags {
  url?: string;
  token?: string;
  config?: string;
  timeout: number;
}

export interface RemoteGate {
  /** Throws a `UserError` that says why, unless the call may run. */
  ask(tool: string, args: Args, options: GateOptions): Promise<Permit>;
  /** This process's environment, without the token under any name. */
  childEnv: NodeJS.ProcessEnv;
}

const LOCAL_HOSTS = ['127.0.0.1', 'localhost', '::1', '0.0.0.0', '::'];

async function configuredUrl(file: string | undefined): Promise<string | undefined> {
  const [{ loadAddress }, { localAddress }] = await Promise.all([
    import('../server/config/load.ts'),
    import('../core/people/sign-ins.ts'),
  ]);
  const http = loadAddress({ file, cwd: process.cwd(), env: process.env });
  // The working directory may be a stranger's repository, which must not choose where the token goes.
  if (http && !file && !LOCAL_HOSTS.includes(http.host))
    throw new UserError(`The config in this folder names the host ${http.host}. To use it, give --url or --config.`);
  return http && localAddress(http);
}

export async function remoteGate(flags: GateFlags): Promise<RemoteGate> {
  const url = flags.url ?? (process.env.COUNTERSIGN_URL || (await configuredUrl(flags.config)));
  const token = (flags.token ?? process.env.COUNTERSIGN_TOKEN ?? '').trim();
  const transport = new Transport({ url, token });
  // A very short token would be found within unrelated values.
  const holdsToken = (value = '') => (token.length < 12 ? value.trim() === token : value.includes(token));
  const others = Object.entries(process.env).filter(
    ([name, value]) => name !== 'COUNTERSIGN_TOKEN' && !holdsToken(value),
  );
  return {
    childEnv: Object.fromEntries(others),
    ask: (tool, args, options) =>
      authorize(transport, tool, args, { timeoutMs: flags.timeout, ...options }).catch((error) => {
        const isLate = error instanceof RefusedError && error.code === 'timeout';
        const why = isLate
          ? `Nobody approved it within ${formatDuration(flags.timeout)} (--timeout).`
          : messageOf(error);
        throw new UserError(`${tool} was not run. ${why.replace(/^Not run: /, '')}`);
      }),
  };
}
