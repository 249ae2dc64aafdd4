import type { AgentConfig } from '../../config/agent.ts';
import { channelConfig } from '../../config/channels.ts';
import type { Requester } from '../../gate/requester.ts';
import { UserError } from '../../lib/errors.ts';
import { code, sameName } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import { loadPreference } from '../people/preferences.ts';
import { findSession } from '../sessions/sessions.ts';
import { type Agents, leadingAgent } from './agents.ts';
import { loadAgentIds } from './identities.ts';

/** Which agent answers a person, and in which session. */
export interface AgentRoute {
  session: string;
  /** Undefined when the channel's own agent is missing. Another, with other rights, must not stand in for it. */
  agent: AgentConfig | undefined;
  why: string;
  /** The message began with the agent's name. */
  addressed?: boolean;
}

export async function routeToAgent(
  db: Db,
  agents: Agents,
  requester: Requester,
  conversation: string,
  text = '',
): Promise<AgentRoute> {
  const available = agents.availableTo(requester);
  const named = (name?: string | null) => available.find((agent) => name && sameName(agent.name, name));
  const isAlone = available.length === 1;
  const chosen =
    requester.channel.isDirect && !isAlone ? named(await loadPreference(db, requester.person, 'dm agent')) : undefined;
  const session = chosen ? `${conversation}:with:${(await loadAgentIds(db))(chosen).toLowerCase()}` : conversation;

  const isMention = text.startsWith('@');
  const leading = leadingAgent(available, isMention ? text.slice(1) : text);
  if (leading && (isMention || /^[:,]/.test(leading.rest)))
    return { session, agent: leading.agent, why: 'addressed by name', addressed: true };
  if (chosen) return { session, agent: chosen, why: 'chosen with /dm' };

  const last = isAlone ? undefined : named((await findSession(db, session))?.agent);
  if (last) return { session, agent: last, why: 'the last one addressed in this thread' };
  const bound = channelConfig(requester.account, requester.channel).agent;
  if (bound)
    return {
      session,
      agent: named(bound),
      why: named(bound) ? 'bound to this channel' : `it is bound to ${code(bound)}`,
    };
  const agent = available.find(({ owner }) => !owner);
  return { session, agent, why: agent ? 'the default' : 'its `agents` setting names none that exists' };
}

export function requireAgent({ agent, why }: AgentRoute): AgentConfig {
  if (agent) return agent;
  throw new UserError(`This channel has no agent: ${why}. An admin can see what is missing with \`/agents\` in a DM.`);
}
