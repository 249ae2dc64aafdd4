import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { HOUR_MS } from '../../lib/duration.ts';
import type { CheckoutFacts } from '../checkouts/checkouts.ts';
import { checkoutFolders, homeFolder, outputFolder } from '../checkouts/folders.ts';
import type { ToolContext } from './tool.ts';

const USUAL_MAX_TIMEOUT_MS = HOUR_MS;

const maxTimeoutOf = ({ timeout, maxTimeout }: AgentConfig): number =>
  maxTimeout ?? Math.max(timeout, USUAL_MAX_TIMEOUT_MS);

/** The thread that a call is for, and the checkouts that `placeCall` gave it. */
export interface Place {
  session: string;
  checkouts: CheckoutFacts[];
}

export function toolContext(config: Config, agent: AgentConfig, signal: AbortSignal, place?: Place): ToolContext {
  const { workspace, directories, sandbox, timeout, testCommand } = agent;
  const all = place?.checkouts.map((checkout) => checkoutFolders(config, checkout)) ?? [];
  const [current] = all;
  return {
    ...{ directories, sandbox, timeout, testCommand, signal },
    workspace: current?.path ?? workspace,
    maxTimeout: maxTimeoutOf(agent),
    variables: agent.env ?? {},
    offLimits: [config.dataDir, ...config.ownFiles],
    env: config.env,
    outputFolder: place && outputFolder(config, place.session),
    checkout: place &&
      current && { ...current, all, home: homeFolder(config, place.session), sharedWorkspace: workspace },
  };
}
