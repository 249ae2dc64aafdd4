import type { AgentConfig } from '../config/agent.ts';
import { memoryModeOf } from '../config/agent.ts';
import { type AccountConfig, channelConfig, idsOf, type Room } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Levels } from '../config/presets.ts';
import { strayLimits } from '../config/stray-limits.ts';
import { resolveToolbelt } from '../config/toolbelt.ts';
import type { Level } from '../contracts/levels.ts';
import { qualify } from '../contracts/people.ts';
import type { RequestContext } from './requester.ts';
import { assignedSkills } from './requester.ts';
import type { Principal, Scope } from './types.ts';

const levelsOf = ({ level, preset, capabilities }: Levels = {}): Levels => ({ level, preset, capabilities });

export const levelOfAgent = (agent: AgentConfig): Level => agent.level ?? (agent.autoRun ? 'autonomous' : 'write');

const nameOf = ({ id, name }: Room): string => `channel ${name ? `#${name}` : id}`;

export const organisationScopes = ({ gate, overlay }: Config): Scope[] => [
  { name: 'the organisation', ...levelsOf(gate) },
  { name: "the organisation's default", owner: 'the organisation', isStored: true, capabilities: overlay?.defaults },
];

/** A level that an admin has stored is a scope of its own, so it lifts nothing that the config sets. */
export function placeScopes(
  { overlay }: Config,
  account: AccountConfig,
  room: Room,
  settings = channelConfig(account, room),
): Scope[] {
  const scopes: Scope[] = [
    { name: `account ${account.id}`, ...levelsOf(account) },
    { name: nameOf(room), ...levelsOf(settings), tools: settings.tools },
  ];
  for (const id of idsOf(room)) {
    const level = overlay?.channels?.[`${account.id}:${id}`];
    if (level) scopes.push({ name: nameOf(room), isStored: true, level });
  }
  return scopes;
}

export function buildScopes(config: Config, requestContext: RequestContext): Scope[] {
  const { agent, account, channel, person, roster } = requestContext;
  const settings = channelConfig(account, channel);
  const bySender = Object.entries(settings.toolsBySender ?? {});
  const named = bySender.filter(
    ([entry]) => entry !== '*' && roster.includes([qualify(account.platform, entry)], person),
  );
  const senderFilters = named.length > 0 ? named : bySender.filter(([entry]) => entry === '*');
  return [
    ...organisationScopes(config),
    ...placeScopes(config, account, channel, settings),
    ...senderFilters.map(([, tools]) => ({ name: `${person} in ${nameOf(channel)}`, tools })),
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
    ...strayLimits(config, agent),
  ];
}

export const toPrincipal = ({ agent, account, channel, person, roster }: RequestContext): Principal => ({
  agent: agent.name,
  platform: account.platform,
  channel,
  person,
  roster,
});
