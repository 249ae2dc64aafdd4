import type { Credential } from '../../../config/credentials.ts';
import type { Preview, ToolContext } from '../../../core/tools/tool.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import { isProxied } from './command.ts';
import { sandboxProgram } from './sandbox.ts';

const describeCredential = ({ name, hosts, methods }: Credential): string =>
  `${name}: ${methods?.join(', ') ?? 'any request'} to ${hosts.join(', ')}`;

export async function previewCommand(
  command: string,
  context: ToolContext,
  credentials: Credential[] = [],
): Promise<Preview & { basis: string }> {
  const { sandbox, directories } = context;
  const hosts = sandbox.network ? [] : (sandbox.allowedHosts ?? []);
  const direct = sandbox.network ? 'with network' : 'no network';
  const network = isProxied(context, credentials.length > 0) ? 'listed hosts only' : direct;
  const isSandboxed = await sandboxProgram(context);
  const how = isSandboxed ? `sandboxed, ${network}` : 'not sandboxed';
  const lent = credentials.map(describeCredential).join('\n') || undefined;
  return {
    details: [
      { label: `Command (${how})`, text: command },
      ...(lent ? [{ label: credentials.length > 1 ? 'With the credentials' : 'With the credential', text: lent }] : []),
      ...(isSandboxed && hosts.length > 0 ? [{ label: 'Allowed hosts', text: hosts.join(', ') }] : []),
    ],
    // Not the command: with it, an approver's edit would look like a change that they were not shown.
    basis: canonicalJson({ how, directories, readable: sandbox.readable, lent }),
  };
}
