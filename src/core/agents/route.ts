import { channelConfig } from '../../config/channels.ts';
import type { AgentConfig } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';
import { code, sameName } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import { preferenceOf } from '../people/preferences.ts';
import { findSession } from '../sessions/sessions.ts';
import { type Agents, leadingAgent, type Visitor } from './agents.ts';

/** Which agent answers a person, and in which session. */
export interface Seat {
  session: string;
  /** Undefined when the channel's own agent is missing. Another, with other rights, must not stand in for it. */
  agent: AgentConfig | undefined;
  why: string;
  /** The message began with the agent's name. */
  addressed?: boolean;
}

export async function seatOf(db: Db, agents: Agents, visitor: Visitor, conversation: string, text = ''): Promise<Seat> {
  const available = agents.availableTo(visitor);
  const named = (name?: string | null) => available.find((agent) => name && sameName(agent.name, name));
  const isAlone = available.length === 1;
  const chosen =
    visitor.channel.isDirect && !isAlone ? named(await preferenceOf(db, visitor.person, 'dm agent')) : undefined;
  const session = chosen ? `${conversation}:with:${chosen.name.toLowerCase()}` : conversation;

  const isMention = text.startsWith('@');
  const leading = leadingAgent(available, isMention ? text.slice(1) : text);
  if (leading && (isMention || /^[:,]/.test(leading.rest)))
    return { session, agent: leading.agent, why: 'addressed by name', addressed: true };
  if (chosen) return { session, agent: chosen, why: 'chosen with /dm' };

  const last = isAlone ? undefined : named((await findSession(db, session))?.agent);
  if (last) return { session, agent: last, why: 'the last one addressed in this thread' };
  const bound = channelConfig(visitor.account, visitor.channel).agent;
  if (bound)
    return {
      session,
      agent: named(bound),
      why: named(bound) ? 'bound to this channel' : `it is bound to ${code(bound)}`,
    };
  const agent = available.find(({ owner }) => !owner);
  return { session, agent, why: agent ? 'the default' : 'its `agents` setting names none that exists' };
}

export function agentIn({ agent, why }: Seat): AgentConfig {
  if (agent) return agent;
  throw new UserError(`This channel has no agent: ${why}. An admin can see what is missing with \`/agents\` in a DM.`);
}
