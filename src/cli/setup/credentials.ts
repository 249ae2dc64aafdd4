import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Credential } from '../../config/credentials.ts';
import { toolContext } from '../../core/tools/context.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { lend } from '../../features/credentials/tokens.ts';
import { withScratch } from '../../features/tools/scratch.ts';
import { runBash } from '../../features/tools/shell/command.ts';
import { CAN_WATCH } from '../../features/tools/shell/process-tree.ts';
import { sandboxProgram } from '../../features/tools/shell/sandbox.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { messageOf } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { readAuthority } from '../../lib/proxy/trust.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { type Finding, failure, passed, warning } from './finding.ts';

const PROBE_TIMEOUT_MS = 30_000;

/** Each credential, and each agent's way to the proxy. Only a GitHub App's check contacts another machine. */
export async function checkCredentials(
  config: Config,
  agents: readonly AgentConfig[],
  masker: Masker,
): Promise<Finding[]> {
  const findings = await Promise.all(
    Object.entries(config.credentials).map(([name, one]) => checkCredential({ ...one, name }, config, masker)),
  );
  for (const agent of agents) {
    const { allowedHosts = [], memoryMb, processes } = agent.sandbox;
    if (allowedHosts.length + agent.credentials.length > 0) findings.push(await checkProxy(config, agent));
    if (!CAN_WATCH && (memoryMb || processes))
      findings.push(warning('sandbox', `Agent ${agent.name} has limits on its commands, which hold only on Linux.`));
  }
  return findings;
}

async function checkCredential(credential: Credential, config: Config, masker: Masker): Promise<Finding> {
  const { name, app, ca, hosts } = credential;
  try {
    if (ca) await readAuthority(ca);
    const value = await lend(credential, config, masker).value();
    if (!value.trim()) return failure('credential', `${name} has no value.`, `Set credentials.${name}.token.`);
    return passed(
      'credential',
      `${name} ${app ? 'got a token from its app' : 'has a value'}, for ${hosts.join(', ')}.`,
    );
  } catch (error) {
    return failure('credential', `${name}: ${masker.mask(messageOf(error))}`);
  }
}

async function checkProxy(config: Config, agent: AgentConfig): Promise<Finding> {
  const context = toolContext(config, agent, NEVER_ABORTED);
  if (!(await sandboxProgram(context).catch(() => undefined)))
    return failure(
      'network',
      `The commands of agent ${agent.name} have no sandbox, so they can use no credential, and allowedHosts limits nothing.`,
      'Install bubblewrap on Linux, let it create namespaces, and leave sandbox.mode at auto or required.',
    );
  const problem = await probe(context).catch(messageOf);
  return problem
    ? failure(
        'network',
        `The commands of agent ${agent.name} don't get through the proxy: ${clip(oneLine(problem), 300)}`,
        `Check that ${process.execPath} and /usr/bin/env can run in the sandbox.`,
      )
    : passed('network', `The commands of agent ${agent.name} get through the proxy.`);
}

/** Sends a made-up credential to a server of its own, with bash alone. Returns what went wrong, if anything did. */
async function probe(context: ToolContext): Promise<string | undefined> {
  const token = randomId();
  const server = createServer(({ headers }, response) =>
    response.end(headers.authorization === token ? 'arrived' : ''),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const command = `exec 3<>/dev/tcp/127.0.0.1/\${HTTP_PROXY##*:}
    printf 'GET http://${host}/ HTTP/1.0\\r\\nAuthorization: %s\\r\\n\\r\\n' "$PROBE" >&3; cat <&3`;
  const credentials = [{ name: 'probe', env: 'PROBE', hosts: [host], value: async () => token }];
  try {
    // The workspace may not exist before the first start, and this is no call for the audit trail.
    const { output, failure } = await withScratch((workspace) =>
      runBash(command, { ...context, workspace, record: async () => {} }, { credentials, timeoutMs: PROBE_TIMEOUT_MS }),
    );
    return output.includes('arrived') ? undefined : output.trim() || failure || 'it gave no answer';
  } finally {
    server.close().closeAllConnections();
  }
}
