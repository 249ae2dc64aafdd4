import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Models } from '../../core/models/models.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { LivePolicy } from '../../core/policy/live.ts';
import type { Executor } from '../../core/runs/executor.ts';
import type { StopDependencies } from '../../core/runs/stop.ts';
import { agentsCommand } from '../../features/commands/agents.ts';
import { approvalsCommand } from '../../features/commands/approvals.ts';
import type { Command } from '../../features/commands/command.ts';
import { CONNECT_COMMANDS } from '../../features/commands/connect.ts';
import { connectionsCommand } from '../../features/commands/connections.ts';
import { pauseCommand, resumeCommand } from '../../features/commands/control.ts';
import { dmCommand } from '../../features/commands/dm.ts';
import { flowsCommand, runWorkflowCommand } from '../../features/commands/flows.ts';
import { grantCommand, grantsCommand } from '../../features/commands/grants.ts';
import { createHelpCommand } from '../../features/commands/help.ts';
import { loginCommand } from '../../features/commands/login.ts';
import { contextCommand, memoryCommand } from '../../features/commands/memory.ts';
import { modelCommand, thinkCommand } from '../../features/commands/model.ts';
import { promptCommand } from '../../features/commands/prompt.ts';
import { quietCommand } from '../../features/commands/quiet.ts';
import { repoCommand } from '../../features/commands/repo.ts';
import { schedulesCommand, timezoneCommand } from '../../features/commands/schedules.ts';
import { newCommand, statusCommand, stopCommand } from '../../features/commands/session.ts';
import { swarmCommand } from '../../features/commands/swarm.ts';
import { toolCommand } from '../../features/commands/tool.ts';
import { triggersCommand } from '../../features/commands/triggers.ts';
import { usageCommand } from '../../features/commands/usage.ts';
import type { Connections } from '../../features/connections/connections.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import type { Flows } from '../../features/workflows/flows.ts';
import type { Current } from '../../lib/current.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Store } from '../../store/store.ts';

/** What the engine can give to a command. Each declares the few that it uses, and sees no others. */
export interface CommandDependencies extends StopDependencies {
  config: Current<Config>;
  store: Store;
  policy: LivePolicy;
  agents: Agents;
  overrides: Overrides;
  models: Models;
  workflows: FileCollection<Workflow>;
  flows: Flows;
  evaluator: PolicyEvaluator;
  executor: Executor;
  connections: Connections;
  masker: Masker;
  log: Log;
}

/** The commands that ship with Countersign, in the order of `/help`. To add one, list it here. */
export const builtInCommands = ({ commands }: Registry): Command<CommandDependencies>[] => [
  createHelpCommand(commands.all),
  statusCommand,
  modelCommand,
  thinkCommand,
  newCommand,
  stopCommand,
  quietCommand,
  approvalsCommand,
  grantCommand,
  grantsCommand,
  pauseCommand,
  resumeCommand,
  toolCommand,
  promptCommand,
  connectionsCommand,
  repoCommand,
  agentsCommand,
  dmCommand,
  swarmCommand,
  memoryCommand,
  contextCommand,
  schedulesCommand,
  timezoneCommand,
  triggersCommand,
  usageCommand,
  runWorkflowCommand,
  flowsCommand,
  ...CONNECT_COMMANDS,
  loginCommand,
];
