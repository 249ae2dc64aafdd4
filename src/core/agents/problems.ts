import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { KeyPath } from '../../config/source.ts';
import { matchConnections } from '../../config/toolbelt.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { ModelNames } from '../models/names.ts';

export interface AgentProblem extends Problem {
  /** Set on those that a caller tells apart. */
  code?: 'unusable_model' | 'unusable_fallback';
}

export function* agentModelProblems(config: Config, agent: AgentConfig, at: KeyPath): Iterable<AgentProblem> {
  const names = new ModelNames(config);
  const check = (code: AgentProblem['code'], path: KeyPath, model: ReturnType<ModelNames['resolve']>) =>
    'problem' in model ? [{ code, path: [...at, ...path], message: `can't be used. ${model.problem}` }] : [];
  if (agent.model) yield* check('unusable_model', ['model'], names.resolveOwn(agent, agent.model));
  else if (agent.provider || agent.endpoint || agent.apiKey)
    yield { path: [...at, 'model'], message: 'is missing. provider, endpoint and apiKey apply to it alone.' };
  for (const [index, model] of (agent.fallbacks ?? []).entries())
    yield* check('unusable_fallback', ['fallbacks', index], names.resolve(model));
}

export function* rightsProblems(config: Config, agent: AgentConfig, at: KeyPath): Iterable<Problem> {
  if (agent.autoRun && agent.level && agent.level !== 'autonomous') {
    yield { path: [...at, 'autoRun'], message: `means level "autonomous", but level is "${agent.level}". Keep one.` };
  }
  const { mode, network, allowedHosts } = agent.sandbox;
  if (allowedHosts?.length && (network || mode === 'off')) {
    const cause = network ? 'network: true opens every host' : 'mode: off leaves no sandbox';
    yield { path: [...at, 'sandbox', 'allowedHosts'], message: `would limit nothing, since ${cause}. Keep one.` };
  }
  if (agent.maxTimeout && agent.maxTimeout < agent.timeout)
    yield { path: [...at, 'maxTimeout'], message: 'is shorter than timeout. Raise it, or lower timeout.' };
  for (const [name, value] of Object.entries(agent.env ?? {})) {
    if (value.length >= 8 && config.secrets.includes(value.trim()))
      yield {
        path: [...at, 'env', name],
        message: 'is a secret, and every command could read it. Put it under "credentials".',
      };
  }
}

export function* toolbeltProblems(config: Config, agent: AgentConfig, at: KeyPath): Iterable<Problem> {
  const connections = { ...Object.fromEntries(config.pasted.disabled.map((id) => [id, {}])), ...config.connections };
  for (const [place, entry] of agent.toolbelt.entries()) {
    if (matchConnections(entry, connections).length > 0 || (entry.connectionId ?? entry.provider) === '*') continue;
    if (entry.profile && matchConnections({ ...entry, profile: undefined }, connections).length > 0) {
      const message = `is "${entry.profile}", and the connection does not use that one, so it is not granted. If it does, give it that "profile".`;
      yield { path: [...at, 'toolbelt', place, 'profile'], message };
      continue;
    }
    const fix = didYouMean(
      entry.connectionId ?? '',
      Object.keys(connections).filter((id) => id !== entry.connectionId),
    );
    yield {
      path: [...at, 'toolbelt', place],
      message: `matches no connection.${fix || ' Add it under "connections", with that provider.'}`,
    };
  }
}

type Grants = Pick<AgentConfig, 'repos' | 'credentials'>;

export function* grantProblems(config: Config, agent: Grants, at: KeyPath): Iterable<Problem> {
  for (const key of ['repos', 'credentials'] as const) {
    const known = Object.keys(config[key]);
    for (const name of agent[key].filter((one) => !known.includes(one))) {
      const fix = didYouMean(name, known) || ` Add it under the top-level "${key}".`;
      yield { path: [...at, key], message: `names "${name}", which is not one of the ${key}.${fix}` };
    }
  }
}

/** Its model can change what a setup runs, so it would have them in any case. */
export function* setupProblems(config: Config, agent: Grants, at: KeyPath): Iterable<Problem> {
  for (const repo of agent.repos) {
    const needed = config.repos[repo]?.setupCredentials ?? [];
    for (const name of needed.filter(
      (one) => Object.hasOwn(config.credentials, one) && !agent.credentials.includes(one),
    ))
      yield { path: [...at, 'credentials'], message: `lacks "${name}", which the setup of ${repo} uses. Add it.` };
  }
}
