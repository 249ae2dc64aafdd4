import type { Level } from '../contracts/levels.ts';
import { LEVELS } from '../contracts/levels.ts';
import type { AgentConfig } from './agent.ts';
import { isCapability } from './catalog.ts';
import type { Config } from './config.ts';
import { resolveToolbelt } from './toolbelt.ts';

/**
 * A level for a connection that has gone may be meant for one that was only renamed. Until it is cleared, it limits each
 * connection that the agent has by a pattern, and gives no level of its own.
 */
export function strayLimits(config: Config, { name, capabilities = {}, toolbelt }: AgentConfig) {
  const stray = Object.entries(capabilities).filter(([key]) => !isCapability(config, key));
  const lowest = LEVELS.find((level) => stray.some(([, set]) => set === level));
  if (!lowest) return [];
  const limits = [...resolveToolbelt(toolbelt, config.connections).keys()]
    .filter((id) => !Object.hasOwn(capabilities, id) && !toolbelt.some(({ connectionId }) => connectionId === id))
    .map((id): [string, Level] => [id, lowest]);
  return [{ name: `a stale level of agent ${name}`, capabilities: Object.fromEntries(limits) }];
}
