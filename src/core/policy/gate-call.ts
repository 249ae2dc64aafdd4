/** A call as the gate takes it: its readings, and the hashes that bind an approval or a grant to it. */
import { relative, resolve } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { ToolTraits } from '../../gate/types.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { realLocation } from '../../lib/paths.ts';
import { outsidePlace, outsideReadings } from '../tools/outside-readings.ts';
import type { Args, Tool } from '../tools/tool.ts';

/** What an agent's tools can reach is part of what a person allows, so a grant ends when that changes. */
export function hashCall(
  tool: Pick<Tool, 'name' | 'elsewhere' | 'actsAs'>,
  args: Args,
  { agent }: RequestContext,
  workspace: string,
): string {
  const { directories, sandbox, testCommand, env } = agent;
  const actsAs = tool.actsAs && [tool.actsAs.person, tool.actsAs.account];
  const reach = { workspace, directories, sandbox, testCommand, env };
  return sha256(canonicalJson({ tool: tool.name, elsewhere: tool.elsewhere, actsAs, args, ...reach }));
}

export async function toGateCall(
  tool: ToolTraits & Pick<Tool, 'grant'>,
  args: Args,
  requestContext: RequestContext,
  directory: string,
  repo?: string,
  isPartial?: boolean,
) {
  const readings = await resolveReadings(tool, args, directory, isPartial ? undefined : requestContext.agent);
  const real = readings.at(-1) ?? args;
  const grantScope = hashCall(tool, tool.grant?.(real).args ?? real, requestContext, directory);
  // A pattern names its own tools, and holds in other threads' checkouts of the same repo.
  const anyTool = { name: '*', elsewhere: tool.elsewhere };
  const reach = () => hashCall(anyTool, { repo }, requestContext, requestContext.agent.workspace);
  const place = tool.elsewhere ? outsidePlace(args) : { root: directory };
  return { tool, args, readings, grantScope, reach, place };
}

/**
 * Rules see a built-in tool's path without its `./` and `../`, and also where its links lead. A search
 * without a path goes through the folders of `agent` and the workspace, and rules see each.
 */
export async function resolveReadings(
  tool: ToolTraits,
  args: Args,
  workspace: string,
  agent?: Pick<AgentConfig, 'directories'>,
): Promise<Args[]> {
  if (tool.elsewhere) return outsideReadings(tool.name, args);
  if (tool.connection || tool.plugin) return [args];
  if (agent && tool.capability === 'files' && args.path === undefined) {
    const paths = [...agent.directories.map(({ path }) => path), '.'];
    return (await Promise.all(paths.map((path) => resolveReadings(tool, { ...args, path }, workspace)))).flat();
  }
  if (typeof args.path !== 'string') return [args];
  const target = resolve(workspace, args.path);
  const real = (path: string) => realLocation(path).catch(() => path);
  const paths = new Set([relative(workspace, target), relative(await real(workspace), await real(target))]);
  return [...paths].map((path) => ({ ...args, path: path || '.' }));
}
