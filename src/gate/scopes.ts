import type { AgentConfig } from '../config/agent.ts';
import { memoryModeOf } from '../config/agent.ts';
import { channelConfig } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Levels } from '../config/presets.ts';
import { resolveToolbelt } from '../config/toolbelt.ts';
import type { Level } from '../contracts/levels.ts';
import { qualify } from '../contracts/people.ts';
import type { RequestContext } from './requester.ts';
import { assignedSkills } from './requester.ts';
import type { Principal, Scope } from './types.ts';

const levelsOf = ({ level, preset, capabilities }: Levels = {}): Levels => ({ level, preset, capabilities });

export const levelOfAgent = (agent: AgentConfig): Level => agent.level ?? (agent.autoRun ? 'autonomous' : 'write');

export function buildScopes(config: Config, requestContext: RequestContext): Scope[] {
  const { agent, account, channel, person, roster } = requestContext;
  const settings = channelConfig(account, channel);
  const channelName = `channel ${channel.name ? `#${channel.name}` : channel.id}`;
  const bySender = Object.entries(settings.toolsBySender ?? {});
  const named = bySender.filter(
    ([entry]) => entry !== '*' && roster.includes([qualify(account.platform, entry)], person),
  );
  const senderFilters = named.length > 0 ? named : bySender.filter(([entry]) => entry === '*');
  return [
    { name: 'the organisation', ...levelsOf(config.gate) },
    { name: "the organisation's default", capabilities: config.overlay?.defaults },
    { name: `account ${account.id}`, ...levelsOf(account) },
    { name: channelName, ...levelsOf(settings), tools: settings.tools },
    ...senderFilters.map(([, tools]) => ({ name: `${person} in ${channelName}`, tools })),
    {
      name: `agent ${agent.name}`,
      isAgent: true,
      ...levelsOf(agent),
      level: levelOfAgent(agent),
      localTools: agent.localTools,
      features: {
        memory: memoryModeOf(config, agent) !== undefined,
        notes: agent.contextNotesEnabled,
        skills: assignedSkills(config, agent, requestContext).length > 0,
      },
      toolbelt: resolveToolbelt(agent.toolbelt, config.connections),
    },
  ];
}

export const toPrincipal = ({ agent, account, channel, person, roster }: RequestContext): Principal => ({
  agent: agent.name,
  platform: account.platform,
  channel,
  person,
  roster,
});
