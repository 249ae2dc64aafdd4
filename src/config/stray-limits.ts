import type { Level } from '../contracts/levels.ts';
import { LEVELS } from '../contracts/levels.ts';
import type { AgentConfig } from './agent.ts';
import { isCapability } from './catalog.ts';
import type { Config } from './config.ts';
import { resolveToolbelt } from './toolbelt.ts';

/**
 * A level for a connection or plugin that has gone may be meant for one that was only renamed. Until it is cleared, it
 * limits each that the agent has by a pattern, and gives no level of its own.
 */
export function strayLimits(config: Config, { name, capabilities = {}, toolbelt, localTools }: AgentConfig) {
  const stray = Object.entries(capabilities).filter(([key]) => !isCapability(config, key));
  const lowest = LEVELS.find((level) => stray.some(([, set]) => set === level));
  if (!lowest) return [];
  const connections = [...resolveToolbelt(toolbelt, config.connections).keys()].filter(
    (id) => !toolbelt.some(({ connectionId }) => connectionId === id),
  );
  const limits = [...connections, ...config.catalog.plugins]
    .filter((id) => !Object.hasOwn(capabilities, id))
    .map((id): [string, Level] => [id, lowest]);
  // A tool's own entry goes before its plugin's, so this leaves out the tools that are granted by name.
  const named = localTools.map((tool): [string, Level] => [tool, 'autonomous']);
  return [{ name: `a stale level of agent ${name}`, capabilities: Object.fromEntries([...named, ...limits]) }];
}
