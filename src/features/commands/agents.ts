import type { AgentConfig } from '../../config/agent.ts';
import { leadingAgent, pickAgent } from '../../core/agents/agents.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code, codeBlock, oneLine } from '../../lib/text.ts';
import type { AgentChangeDependencies } from '../agents/changes.ts';
import {
  applyChange,
  modelSettings,
  planCreation,
  planDeletion,
  planUpdate,
  templateNames,
} from '../agents/changes.ts';
import { offerAgentForm } from '../agents/form.ts';
import { type Command, type CommandRequest, firstWord, isPrivate, requireAdmin } from './command.ts';

interface Dependencies extends AgentChangeDependencies {
  outbox: Outbox;
  masker: Masker;
}

const MAX_LOGGED = 15;

const USAGE = [
  '`/agents`: who is here',
  '`/agents new [TEMPLATE]`: make one with a form',
  '`/agents create NAME [MODEL] [template=NAME] [owner=me]`',
  '`/agents swap NAME MODEL`',
  '`/agents rename NAME NEW`',
  '`/agents persona NAME [NEW TEXT]`',
  '`/agents delete NAME`',
  '`/agents log`: what was delegated here',
];

const misuse = () => new UserError(USAGE.map((line) => `- ${line}`).join('\n'));

/** An admin can change any agent by its name, but is never shown one that is someone else's. */
function parseAgentArgument(
  { agents, requester, roster, person }: CommandRequest<Dependencies>,
  text: string,
  toChange: boolean,
): [AgentConfig, string] {
  const available = agents.availableTo(requester);
  const found = leadingAgent(toChange && roster.isAdmin(person) ? agents.all : available, text);
  if (!text) throw misuse();
  return found
    ? [found.agent, found.rest.replace(/^[:,]/, '').trim()]
    : [pickAgent(available, text.split(/\s/)[0] ?? ''), ''];
}

const ACTIONS: Record<string, (request: CommandRequest<Dependencies>, args: string) => Promise<string | undefined>> = {
  async list({ agents, requester, agentRoute, origin, roster, person }) {
    const lines = agents.availableTo(requester).map((agent) => {
      const marks = [
        agent === agentRoute.agent && 'answers here',
        agent.owner && 'yours alone',
        agent.model && code(agent.model),
      ].filter(Boolean);
      return `- ${code(agent.name)}${marks.length > 0 ? ` (${marks.join(', ')})` : ''}${agent.description && `: ${oneLine(agent.description)}`}`;
    });
    const warnings = agents.all.flatMap((agent) => (agent.owner ? [] : (agent.warnings ?? [])));
    const problems =
      roster.isAdmin(person) && isPrivate(origin) ? [...agents.files.problems.values(), ...warnings] : [];
    return [
      lines.join('\n') || 'No agent works here.',
      'Start a message with `NAME:` to talk to one. `/agents help` says how to make and change them.',
      ...(problems.length > 0 ? [`Amiss in the agent files:\n${codeBlock(problems.join('\n'))}`] : []),
    ].join('\n\n');
  },

  async new(request, template) {
    requireAdmin(request);
    if (template && !templateNames().includes(template.toLowerCase()))
      throw new UserError(`The templates are: ${templateNames().join(', ')}.`);
    await offerAgentForm(request.tx, request.outbox, request.origin, template.toLowerCase());
    return undefined;
  },

  async create(request, args) {
    requireAdmin(request);
    const words = args.match(/"[^"]*"|“[^”]*”|\S+/g)?.map((word) => word.replace(/^["“]|["”]$/g, '')) ?? [];
    const option = (key: string) =>
      words.find((word) => word.toLowerCase().startsWith(`${key}=`))?.slice(key.length + 1);
    const [name, model, ...excess] = words.filter((word) => !/^(?:template|owner)=/i.test(word));
    if (!name || excess.length > 0) throw misuse();
    const owner = option('owner')?.replace(/^me$/i, request.person);
    await applyChange(
      request.tx,
      request,
      planCreation(request, name, { model, owner }, option('template')),
      request.person,
    );
    return `Created ${code(name)}. Start a message with ${code(`${name}:`)} to talk to it.`;
  },

  async swap(request, args) {
    requireAdmin(request);
    const [agent, model] = parseAgentArgument(request, args, true);
    if (!model) throw misuse();
    await applyChange(
      request.tx,
      request,
      planUpdate(request, agent, modelSettings(request, model, agent)),
      request.person,
    );
    return `${code(agent.name)} now uses ${code(model)}.`;
  },

  async rename(request, args) {
    requireAdmin(request);
    const [agent, name] = parseAgentArgument(request, args, true);
    if (!name) throw misuse();
    await applyChange(request.tx, request, planUpdate(request, agent, { name }), request.person);
    return `${code(agent.name)} is now ${code(name)}.`;
  },

  async persona(request, args) {
    const [agent, systemPrompt] = parseAgentArgument(request, args, true);
    if (!systemPrompt) {
      const { name, systemPrompt: current } = parseAgentArgument(request, args, false)[0];
      return current ? codeBlock(request.masker.mask(current)) : `${code(name)} has no persona.`;
    }
    requireAdmin(request);
    await applyChange(request.tx, request, planUpdate(request, agent, { systemPrompt }), request.person);
    return `${code(agent.name)} has its new persona.`;
  },

  async delete(request, args) {
    requireAdmin(request);
    const [agent, rest] = parseAgentArgument(request, args, true);
    if (rest) throw misuse();
    await applyChange(request.tx, request, planDeletion(request, agent), request.person);
    return `Deleted ${code(agent.name)}, with its notes and schedules.`;
  },

  async log({ tx, session, masker }) {
    const tasks = await tx.db
      .selectFrom('runs as child')
      .innerJoin('calls', 'calls.id', 'child.parent_call')
      .innerJoin('runs as parent', 'parent.id', 'calls.run')
      .select(['parent.agent as from', 'child.agent as to', 'child.status', 'child.input'])
      .where('child.root', '=', session)
      .where('calls.tool', '=', 'delegate')
      .orderBy('child.id', 'desc')
      .limit(MAX_LOGGED)
      .execute();
    const lines = tasks
      .reverse()
      .map(
        ({ from, to, status, input }) =>
          `- ${code(from)} → ${code(to)}, ${status}: ${code(clip(masker.mask(input.replace(/^.*\n/, '')), 120))}`,
      );
    return lines.join('\n') || 'Nothing was delegated in this conversation.';
  },
};

export const agentsCommand: Command<Dependencies> = {
  name: 'agents',
  usage: '[new | create | swap | rename | persona | delete | log]',
  summary: 'list the agents, or change one (admins)',
  async run(request, text) {
    const [word, args] = firstWord(text || 'list');
    const action = Object.hasOwn(ACTIONS, word) ? ACTIONS[word] : undefined;
    if (!action) throw misuse();
    return action(request, args);
  },
};
