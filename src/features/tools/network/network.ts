/** The network of one command. It is loaded only for a command that has one. */
import type { ChildProcess } from 'node:child_process';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { variableOf } from '../../credentials/granted.ts';
import type { LentCredential } from '../../credentials/tokens.ts';
import type { ProcessResult } from '../process.ts';
import { createAuthority } from './authority.ts';
import { Journal } from './journal.ts';
import { planListeners, proxyVariables, receiveListeners, withListeners } from './listeners.ts';
import { Placeholders } from './placeholders.ts';
import { CommandProxy } from './proxy.ts';
import { Reach } from './reach.ts';
import { Upstream } from './upstream.ts';

const LOOPBACK_URL = /\bhttps?:\/\/((?:localhost|127(?:\.\d+){3}|\[::1\]):\d{1,5})/g;
const NOBODY_THERE = /ECONNREFUSED|connection .{0,80}refused|(?:couldn't|could not|failed to) connect/i;
const CURL_COULD_NOT_CONNECT = 7;

export interface Network {
  /** Bubblewrap's last arguments. `variables` can't replace those of the proxy. */
  wrap(bash: string, args: string[], variables: Record<string, string>): string[];
  attach(child: ChildProcess): void;
  close(): Promise<void>;
  /** What the model should know of the traffic. */
  notes(command: string, result: ProcessResult): string[];
}

/** An unlisted port of loopback is the sandbox's own, so the proxy never hears of the attempt. */
function loopbackNotes(reach: Reach, command: string, { output, exitCode }: ProcessResult): string[] {
  if (exitCode !== CURL_COULD_NOT_CONNECT && !NOBODY_THERE.test(output)) return [];
  const [, host] =
    [...`${command}\n${output}`.matchAll(LOOPBACK_URL)].find(([text]) => {
      const url = URL.parse(text);
      return url && !reach.lists(url);
    }) ?? [];
  if (!host) return [];
  return [`${host} is the sandbox's own. To reach the server's, an admin can add "${host}" to sandbox.allowedHosts.`];
}

export async function openNetwork(context: ToolContext, credentials: LentCredential[]): Promise<Network> {
  const reach = new Reach(context.sandbox.allowedHosts ?? [], credentials);
  const journal = new Journal(context.record);
  const placeholders = new Placeholders(credentials, journal);
  const upstream = new Upstream(reach);
  const authority = await createAuthority();
  const proxy = new CommandProxy({ reach, journal, placeholders, upstream, authority });
  const plan = planListeners(reach.entries);
  const own = {
    ...Object.fromEntries(credentials.map((one) => [variableOf(one), placeholders.of(one)])),
    ...proxyVariables(plan),
  };
  return {
    wrap: (bash, args, variables) => withListeners(plan, authority.pem, { bash, args, env: { ...variables, ...own } }),
    attach: (child) => receiveListeners(child, (listener) => proxy.serve(listener)),
    async close() {
      proxy.close();
      upstream.close();
      await journal.close();
    },
    notes: (command, result) => [...journal.notes(), ...loopbackNotes(reach, command, result)],
  };
}
