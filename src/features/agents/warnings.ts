import { channelSections } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { isNamedIn } from '../../core/agents/agents.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { didYouMean } from '../../lib/suggest.ts';
import type { Skill } from '../skills/skills.ts';

interface Dependencies {
  config: Current<Config>;
  agents: Agents;
  skills: FileCollection<Skill>;
  policy: Current<Policy>;
}

export const namesNothing = (pattern: string, existing: { name: string }[]): boolean =>
  pattern !== '*' && !existing.some((item) => isNamedIn([pattern], item));

/** Names that refer to no agent or skill. They are not errors, since a file may be about to arrive. */
export function* danglingNames({ config, agents, skills, policy }: Dependencies): Iterable<string> {
  function* check(where: string, kind: 'agent' | 'skill', patterns: (string | undefined)[] = []) {
    const existing = kind === 'agent' ? agents.all : skills.all;
    for (const pattern of patterns) {
      if (!pattern || !namesNothing(pattern, existing)) continue;
      yield `${where} names "${pattern}", and there is no such ${kind}.${didYouMean(
        pattern,
        existing.map(({ name }) => name),
      )}`;
    }
  }
  yield* check('skills', 'skill', config.current.skills);
  for (const agent of agents.all) {
    yield* agent.warnings ?? [];
    yield* check(`Agent ${agent.name}`, 'skill', agent.skills);
    yield* check(`Agent ${agent.name}`, 'agent', agent.delegates);
  }
  for (const [path, settings] of config.current.accounts.flatMap((account) => [...channelSections(account)])) {
    yield* check(path.join('.'), 'agent', [settings.agent, ...(settings.agents ?? [])]);
    yield* check(path.join('.'), 'skill', settings.skills);
  }
  for (const { id, when } of policy.current.rules.all) yield* check(`Rule ${id}`, 'agent', when.agent);
  for (const budget of config.current.budgets) yield* check('A budget', 'agent', budget.agents);
}
