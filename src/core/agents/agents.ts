import { join } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import { channelConfig } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { readSource } from '../../config/source.ts';
import type { Voice } from '../../contracts/channel/adapter.ts';
import type { Requester } from '../../gate/requester.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn, FileCollection } from '../../lib/file-collection.ts';
import { matchesAny } from '../../lib/glob.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, sameName } from '../../lib/text.ts';
import { AGENT_FILE, parseAgent } from './agent-file.ts';

/** Every agent there is at the moment: those of the config, then those of `agentsDir`. */
export class Agents {
  readonly files: FileCollection<AgentConfig>;

  constructor(
    private readonly config: Current<Config>,
    masker?: Masker,
  ) {
    this.files = new FileCollection(
      'agent',
      () => entriesIn(config.current.agentsDir, AGENT_FILE),
      (file) => {
        const agent = parseAgent(config.current, readSource(file));
        if (agent.apiKey) masker?.learn([agent.apiKey]);
        return agent;
      },
    );
  }

  /** The default comes first. */
  get all(): AgentConfig[] {
    return [...new Set([this.default, ...this.config.current.agents, ...this.files.all])];
  }

  get default(): AgentConfig {
    return this.files.all.find(({ isDefault }) => isDefault) ?? this.config.current.agents[0];
  }

  find(name: string): AgentConfig | undefined {
    return this.all.find((agent) => sameName(agent.name, name));
  }

  /** Those that this person can work with here. */
  availableTo(requester: Requester): AgentConfig[] {
    return this.all.filter((agent) => isAvailable(agent, requester));
  }
}

export const isNamedIn = (patterns: string[], { name }: Pick<AgentConfig, 'name'>): boolean =>
  matchesAny(
    patterns.map((pattern) => pattern.toLowerCase()),
    name.toLowerCase(),
  );

/** A personal agent works in its owner's DM alone, so that nobody else learns of it. */
export function isAvailable(agent: AgentConfig, { account, channel, person, roster }: Requester): boolean {
  if (agent.owner && !(channel.isDirect && roster.includes([agent.owner], person))) return false;
  const settings = channelConfig(account, channel);
  return !settings.agents || isNamedIn([...settings.agents, settings.agent ?? ''], agent);
}

/** An agent that is not among `candidates` gets the same answer as one that does not exist. */
export function pickAgent(candidates: AgentConfig[], name: string): AgentConfig {
  const agent = candidates.find((candidate) => sameName(candidate.name, name.trim().replace(/^@/, '')));
  if (agent) return agent;
  const names = candidates.map((candidate) => candidate.name);
  const typed = clip(name, 130);
  const fix = didYouMean(typed, names) || (names.length > 0 ? ` There are: ${names.join(', ')}.` : '');
  throw new UserError(`There is no agent "${typed}" here.${fix}`);
}

/** The agent whose name starts a text, and the rest of that text. Names may hold spaces, so the longest wins. */
export function leadingAgent(
  candidates: AgentConfig[],
  text: string,
): { agent: AgentConfig; rest: string } | undefined {
  const [agent] = candidates
    .filter(({ name }) => sameName(text.slice(0, name.length), name) && /^(?:[\s:,]|$)/.test(text.slice(name.length)))
    .sort((a, b) => b.name.length - a.name.length);
  return agent && { agent, rest: text.slice(agent.name.length) };
}

export const fileStemOf = (name: string): string => name.toLowerCase().replaceAll(' ', '-');

export const notesFileOf = ({ agentsDir }: Config, { name }: Pick<AgentConfig, 'name'>): string =>
  join(agentsDir, `${fileStemOf(name)}.memory.md`);

/** The default agent speaks as the bot, unless it was given an icon. */
export const voiceOf = (config: Config, { name, icon, color }: AgentConfig): Voice | undefined =>
  name === config.agents[0].name && !icon && !color ? undefined : { name, icon, color };
