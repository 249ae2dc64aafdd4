/** What `exec`, `hook` and `mcp-proxy` share: finding the server, asking it, saying why it said no, and reporting outcomes. */

import type { ReportedOutcome } from '../../contracts/actions.ts';
import { formatDuration } from '../../lib/duration.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { RefusedError } from '../../sdk/errors.ts';
import { authorize, type GateOptions, type Permit } from '../../sdk/gate.ts';
import type { Args } from '../../sdk/snapshot.ts';
import { within } from '../../sdk/time.ts';
import { Transport } from '../../sdk/transport.ts';
import type { Scanned } from './output-scan.ts';

export interface GateFlags {
  url?: string;
  token?: string;
  config?: string;
  timeout: number;
}

export interface Outcome {
  tool: string;
  sessionKey?: string;
  callId?: string;
  /** Without one, the output only taints the session. */
  status?: ReportedOutcome;
  output: Scanned;
}

export interface RemoteGate {
  /** Throws a `UserError` that says why, unless the call may run. */
  ask(tool: string, args: Args, options: GateOptions & { callId?: string }): Promise<Permit>;
  /** Gives what to tell the user if the server did not take it, and never throws. */
  report(outcome: Outcome): Promise<string | undefined>;
  /** This process's environment, without the token under any name. */
  childEnv: NodeJS.ProcessEnv;
}

const REPORT_WITHIN_MS = 10_000;

const LOCAL_HOSTS = ['127.0.0.1', 'localhost', '::1', '0.0.0.0', '::'];

async function configuredUrl(file: string | undefined): Promise<string | undefined> {
  const [{ loadAddress }, { localAddress }] = await Promise.all([
    import('../../server/config/load.ts'),
    import('../../core/people/sign-ins.ts'),
  ]);
  const http = loadAddress({ file, cwd: process.cwd(), env: process.env });
  // The working directory may be a stranger's repository, which must not choose where the token goes.
  if (http && !file && !LOCAL_HOSTS.includes(http.host))
    throw new UserError(`The config in this folder names the host ${http.host}. To use it, give --url or --config.`);
  return http && localAddress(http);
}

export const unreported = (tool: string, error: unknown): string =>
  `Countersign: The outcome of ${tool} could not be reported, so the audit trail and the session's taint lack it. ${messageOf(error)}`;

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
    report({ tool, sessionKey, callId, status, output: { text, kinds } }) {
      const body = { tool_name: tool, session_id: sessionKey, call_id: callId, status, result: text, pii_types: kinds };
      const reason = () => new UserError(`${transport.url} did not answer in time.`);
      return within({ ms: REPORT_WITHIN_MS, reason }, (signal) =>
        transport.post('/api/v1/post-check', body, { signal }),
      ).then(
        () => undefined,
        (error) => unreported(tool, error),
      );
    },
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
