import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { leadingAgent, pickAgent } from '../../core/agents/agents.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { loadPreference, setPreference } from '../../core/people/preferences.ts';
import type { Runs } from '../../core/runs/runs.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { code } from '../../lib/text.ts';
import type { Command } from './command.ts';

export const dmCommand: Command<{ agents: Agents; outbox: Outbox }> = {
  name: 'dm',
  usage: '[NAME | off]',
  summary: 'talk to one agent in your DM, in a conversation of its own',
  async run({ tx, agents, outbox, requester, origin, person }, name) {
    if (!name) {
      const current = requester.channel.isDirect && (await loadPreference(tx.db, person, 'dm agent'));
      return `${current ? `You are talking to ${code(current)}. ` : ''}\`/dm NAME\` chooses who answers your DMs, and \`/dm off\` goes back.`;
    }
    if (name.toLowerCase() === 'off' && !agents.find(name)) {
      await setPreference(tx.db, person, 'dm agent', undefined);
      return 'Your DMs go to the usual agent again.';
    }
    const agent = pickAgent(agents.availableTo(requester), name);
    await setPreference(tx.db, person, 'dm agent', agent.name);
    const markdown = `Your DMs now go to ${code(agent.name)}, in a conversation of its own. \`/dm off\` goes back.`;
    if (requester.channel.isDirect) return markdown;
    await outbox.send(
      tx,
      { key: randomId(), account: origin.account, destination: { user: origin.sender.id } },
      { markdown },
    );
    return `${code(agent.name)} is waiting in your DM.`;
  },
};

export const swarmCommand: Command<{ config: Current<Config>; agents: Agents; runs: Runs }> = {
  name: 'swarm',
  usage: 'NAME:task | NAME:task',
  summary: 'give several agents a task each, side by side',
  async run({ tx, config, agents, runs, requester, origin, session }, text) {
    const available = agents.availableTo(requester);
    // A bar that no "name:" follows is part of a task, as in a shell pipeline.
    const tasks: string[] = [];
    for (const part of text.split('|')) {
      const start = part.trimStart().replace(/^@/, '');
      const isTask = /^[\p{L}\p{N}._-]+:/u.test(start) || leadingAgent(available, start)?.rest.startsWith(':');
      tasks.push(isTask || tasks.length === 0 ? part : `${tasks.pop()}|${part}`);
    }
    const work = tasks.map((task) => {
      const [, name, input] = /^([^:]+):\s*(\S[\s\S]*)$/.exec(task.trim()) ?? [];
      if (!name || !input)
        throw new UserError('Write it as `/swarm NAME:task | NAME:task`. `/agents` lists the names.');
      return { agent: pickAgent(available, name).name, input };
    });
    const { maxChildren } = config.current.delegation;
    if (work.length > maxChildren)
      throw new UserError(`A swarm has ${maxChildren} tasks at most (delegation.maxChildren).`);
    for (const one of work) await runs.enqueue(tx, { ...one, session, apart: true, kind: 'chat', origin });
    return origin.message ? undefined : `Started ${work.map(({ agent }) => code(agent)).join(', ')}.`;
  },
};
