import type { AgentConfig } from '../../config/agent.ts';
import type { StaleReference, WireResources } from '../../contracts/wire/admin.ts';
import { isNamedIn } from '../../core/agents/agents.ts';
import { staleProblems } from '../../core/agents/stale.ts';
import { knownDirectories } from '../../features/agents/directories.ts';
import { namesNothing } from '../../features/agents/warnings.ts';
import { isWithin } from '../../lib/paths.ts';
import type { Engine } from '../engine.ts';

export function staleReferences({ config, agents, skills }: Engine, agent: AgentConfig): StaleReference[] {
  const among = (key: 'delegates' | 'skills', existing: { name: string }[]) =>
    (agent[key] ?? []).filter((name) => namesNothing(name, existing)).map((name) => ({ key, name }));
  return [
    ...[...staleProblems(config.current, agent)].map(({ stale }) => stale),
    ...among('delegates', agents.all),
    ...among('skills', skills.all),
  ];
}

/** `visible` are the agents that the caller may know of. */
export function resourcesOf(engine: Engine, agent: AgentConfig, visible: AgentConfig[]): WireResources {
  const { config, overrides, skills } = engine;
  const assigned = agent.skills.length > 0 ? agent.skills : config.current.skills;
  return {
    workspace: agent.workspace,
    sharedWith: visible
      .filter(({ name, workspace }) => name !== agent.name && isWithin(workspace, agent.workspace))
      .map(({ name }) => name),
    directories: knownDirectories(agent, overrides.original(agent)).map((directory) => ({
      ...directory,
      granted: agent.directories.includes(directory),
    })),
    skills: skills.all
      .filter((skill) => isNamedIn(assigned, skill))
      .map(({ name, description }) => ({ name, description })),
    skillsFrom: agent.skills.length > 0 ? 'agent' : 'config',
    skillsDir: config.current.skillsDir,
    stale: staleReferences(engine, agent),
    warnings: agent.warnings?.filter((warning) => !agent.staleWarnings?.includes(warning)) ?? [],
  };
}
