import type { AgentConfig } from '../config/agent.ts';
import type { AccountConfig, Room } from '../config/channels.ts';
import { channelConfig } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Roster } from './roster.ts';

/** Who is asking, and where. */
export interface Requester {
  account: AccountConfig;
  channel: Room;
  person: string;
  roster: Roster;
}

/** Who is asking, where, and through which agent. */
export interface RequestContext extends Requester {
  agent: AgentConfig;
}

/** The names, or patterns, of the skills that an agent has in a channel. */
export const assignedSkills = (config: Config, agent: AgentConfig, { account, channel }: Requester): string[] => [
  ...(agent.skills.length > 0 ? agent.skills : config.skills),
  ...(channelConfig(account, channel).skills ?? []),
];
