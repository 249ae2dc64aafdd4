import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { leadingAgent, pickAgent } from '../../core/agents/agents.ts';
import type { Runs } from '../../core/runs/runs.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { code } from '../../lib/text.ts';
import type { Command } from './command.ts';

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
