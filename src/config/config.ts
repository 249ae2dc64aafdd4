import type { Level } from '../contracts/levels.ts';
import type { AgentConfig } from './agent.ts';
import type { AccountConfig } from './channels.ts';
import type { Env } from './conform.ts';
import type { PastedServers } from './pasted/servers.ts';
import type { ConfigFile, ModelByChannel } from './schema.ts';
import type { Source } from './source.ts';

/** The config with every default, path and variable resolved. */
export type Config = Readonly<ResolvedConfig>;

interface ResolvedConfig extends Omit<ConfigFile, 'channels' | 'agents' | 'plugins' | 'mcpServers'> {
  /** Undefined when running from the environment alone. */
  file: string | undefined;
  envFiles: string[];
  source: Source;
  catalog: Catalog;
  pasted: PastedServers;
  /** The config file, the .env files and the files of rules, agents, skills, workflows and plugins, closed to tools. */
  ownFiles: string[];
  env: Env;
  secrets: string[];
  dataDir: string;
  /** Applied to each agent that is read from a file. */
  confineAgent?(agent: AgentConfig): AgentConfig;
  baseDir: string;
  agentsDir: string;
  workspacesDir: string;
  skillsDir: string;
  workflowsDir: string;
  /** Those of the config itself. The first is the default. */
  agents: [AgentConfig, ...AgentConfig[]];
  accounts: AccountConfig[];
  modelByChannel: ModelByChannel;
  /** From the database. Other overrides lie over `agents` and `models`. */
  overlay?: Overlay;
}

export interface StoredRule {
  /** As a rule file would have it, without its id. */
  rule: Record<string, unknown>;
  author: string;
  /** These two are of a rule from a card: what the card said that it covers, and the card's request. */
  covers?: string;
  approval?: string;
}

/** The overrides that their readers look up beside the config's own keys. */
interface Overlay {
  context?: string;
  braveApiKey?: string;
  defaultModel?: string;
  /** Those that were made in the console or from cards, by id. */
  rules?: Record<string, StoredRule>;
  /** By `account:id`, with the first id that the channel had. Like `defaults`, they can only restrict. */
  channels?: Record<string, Level>;
  /** By capability. They are a scope of their own, and so can only restrict. */
  defaults?: Record<string, Level>;
}

/** The names that a config may use, built in or from its plugins. The `Registry` has the things themselves. */
export interface Catalog {
  plugins: string[];
  tools: string[];
  /** The tools that an agent can be given. */
  grantableTools: string[];
  /** The model and image providers that plugins bring. */
  pluginProviders: string[];
}
