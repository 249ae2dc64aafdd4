import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { ToolContext } from './tool.ts';

export function toolContext(config: Config, agent: AgentConfig, signal: AbortSignal): ToolContext {
  const { workspace, directories, sandbox, timeout, testCommand } = agent;
  const offLimits = [config.dataDir, ...config.ownFiles];

  return { workspace, directories, sandbox, timeout, testCommand, offLimits, env: config.env, signal };
}
