/** What an agent names, and the installation does not have: a connection, plugin or repo may go at any time. */
import { distance } from 'fastest-levenshtein';
import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
import { unknownCapabilities, unknownTools } from '../../config/catalog.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { ToolbeltEntry } from '../../config/toolbelt.ts';
import { CAPABILITIES } from '../../contracts/levels.ts';
import type { StaleReference } from '../../contracts/wire/admin.ts';
import { grantProblems, toolbeltProblems } from './problems.ts';

export type StaleProblem = Problem & { stale: StaleReference };

const nameOf = ({ connectionId, provider, profile }: ToolbeltEntry): string =>
  [connectionId, provider && `provider ${provider}`, profile && `profile ${profile}`].filter(Boolean).join(' of ');

export const isSameReference = (a: StaleReference, b: StaleReference): boolean => a.key === b.key && a.name === b.name;

/** Each reference is checked alone, by the check that the config itself passes. */
export function* staleProblems(config: Config, agent: AgentConfig): Iterable<StaleProblem> {
  const of = (key: StaleReference['key'], name: string, problems: Iterable<Problem>) =>
    [...problems].map((problem) => ({ ...problem, stale: { key, name } }));
  for (const problem of toolbeltProblems(config, agent, []))
    yield* of('toolbelt', nameOf(agent.toolbelt[Number(problem.path[1])] ?? {}), [problem]);
  for (const problem of unknownCapabilities(config, agent, []))
    yield* of('capabilities', String(problem.path[1]), [problem]);
  for (const name of agent.localTools) yield* of('localTools', name, unknownTools(config, [name], ['localTools']));
  for (const key of ['repos', 'credentials'] as const) {
    for (const name of agent[key])
      yield* of(key, name, grantProblems(config, { repos: [], credentials: [], [key]: [name] }, []));
  }
}

/** One letter off a built-in name is a slip, and a mistyped limit would limit nothing. */
export function isSlip({ catalog }: Config, { toolbelt }: AgentConfig, { key, name }: StaleReference): boolean {
  if (key !== 'capabilities' && key !== 'localTools') return false;
  if (toolbelt.some(({ connectionId }) => connectionId === name)) return false;
  const sorted = (word: string) => [...word].sort().join('');
  const typed = name.toLowerCase();
  return [...CAPABILITIES, ...catalog.tools].some((known) => {
    const edits = distance(typed, known);
    return edits <= 1 || (edits === 2 && sorted(typed) === sorted(known));
  });
}

/** Those that a change brings in. What was stale before stands in the way of no other change. */
export function newlyStale(config: Config, before: AgentConfig | undefined, after: AgentConfig): StaleProblem[] {
  const known = before ? [...staleProblems(config, before)] : [];
  return [...staleProblems(config, after)].filter(
    ({ stale }) => !known.some((old) => isSameReference(old.stale, stale)),
  );
}

/** The settings that take these references out. An emptied list stays, since no `delegates` at all means every agent. */
export function withoutReferences(agent: AgentConfig, references: StaleReference[]): AgentSettings {
  const settings = references.map(({ key }) => {
    const stays = (name: string) => !references.some((one) => isSameReference(one, { key, name }));
    if (key === 'toolbelt') return [key, agent.toolbelt.filter((entry) => stays(nameOf(entry)))];
    if (key !== 'capabilities') return [key, agent[key]?.filter(stays)];
    const levels = Object.entries(agent.capabilities ?? {}).filter(([name]) => stays(name));
    return [key, levels.length > 0 ? Object.fromEntries(levels) : null];
  });
  return Object.fromEntries(settings);
}
