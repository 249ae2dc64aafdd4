/** An admin's change to any agent: in its file if it has one, or else as an override of the config. */
import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
import type { Problem } from '../../config/conform.ts';
import { agentModelProblems, rightsProblems } from '../../core/agents/problems.ts';
import { newlyStale } from '../../core/agents/stale.ts';
import { agentWith } from '../../core/overrides/overrides.ts';
import { UserError } from '../../lib/errors.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { withoutUndefined } from '../../lib/json.ts';
import { clip } from '../../lib/text.ts';
import type { Tx } from '../../store/store.ts';
import type { AgentChangeDependencies } from './changes.ts';
import { applyChange, planUpdate } from './changes.ts';

export function refuseProblems(problems: Iterable<Problem>): void {
  const lines = [...problems].slice(0, 5).map(({ path, message }) => `${clip(path.join('.'), 120)} ${message}`);
  if (lines.length > 0) throw new UserError(lines.join('\n'));
}

/** Returns the name that the agent then has. */
export async function amendAgent(
  tx: Tx,
  deps: AgentChangeDependencies,
  agent: AgentConfig,
  given: AgentSettings,
  person: string,
): Promise<string> {
  const { config, overrides, audit } = deps;
  const settings = withoutUndefined(given);
  if (Object.keys(settings).length === 0) throw new UserError('There is nothing to change. Name at least one field.');
  const wanted = agentWith(agent, settings);
  refuseProblems([
    ...rightsProblems(config.current, wanted, []),
    ...('model' in settings ? agentModelProblems(config.current, wanted, []) : []),
    ...newlyStale(config.current, agent, wanted),
  ]);
  if (agent.file) {
    await applyChange(tx, deps, planUpdate(deps, agent, settings), person);
    return wanted.name;
  }

  if (wanted.name !== agent.name) throw new UserError(`${agent.name} is defined in the config file. Rename it there.`);
  const original = overrides.original(agent);
  // What is set back to the file's value follows the file again.
  const differing = Object.entries({ ...overrides.ofAgent(agent)?.value, ...settings }).filter(([key]) => {
    const [now, was] = [wanted, original].map((one) => canonicalJson(one[key as keyof AgentConfig] ?? null));
    return now !== was;
  });
  const override = differing.length > 0 ? Object.fromEntries(differing) : undefined;
  await overrides.set(tx, 'agent', agent.name.toLowerCase(), override, person);
  await audit.record(tx, 'agent.overridden', person, { agent: agent.name, changes: settings });
  return agent.name;
}

export async function resetAgent(
  tx: Tx,
  { overrides, audit }: AgentChangeDependencies,
  agent: AgentConfig,
  person: string,
) {
  const keys = Object.keys(overrides.ofAgent(agent)?.value ?? {});
  if (keys.length === 0) throw new UserError(`${agent.name} has no overrides to reset.`);
  await overrides.set(tx, 'agent', agent.name.toLowerCase(), undefined, person);
  await audit.record(tx, 'agent.reset', person, { agent: agent.name, keys });
}
