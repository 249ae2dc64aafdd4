import { termsProblems } from '../../config/approvals.ts';
import { channelSections } from '../../config/channels.ts';
import type { AgentConfig, Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { KeyPath } from '../../config/source.ts';
import { matchConnections, mayNameToolOf } from '../../config/toolbelt.ts';
import { ModelNames } from '../../core/models/names.ts';
import { listedInConfig, unknownGroups } from '../../core/people/listed.ts';
import { isGrantable } from '../../core/tools/tool.ts';
import { imageModelProblems } from '../../features/images/candidates.ts';
import { pluginProblems } from '../../features/plugins/problems.ts';
import { platformGroupOf } from '../../gate/roster.ts';
import { CAPABILITIES, type Levels } from '../../gate/types.ts';
import { matchesGlob } from '../../lib/glob.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';

/** The mistakes that no single key shows: names that refer to nothing, and settings that contradict each other. */
export function crossCheck(config: Config, withoutSecrets = false): Problem[] {
  return [
    ...(withoutSecrets ? [] : modelProblems(config)),
    ...(withoutSecrets ? [] : imageModelProblems(config)),
    ...agentProblems(config),
    ...channelProblems(config),
    ...peopleProblems(config),
    ...gateProblems(config),
    ...pluginProblems(config),
  ];
}

function* modelProblems(config: Config): Iterable<Problem> {
  const { models, agents, modelByChannel } = config;
  for (const [index, agent] of agents.entries()) yield* agentModelProblems(config, agent, ['agents', index]);
  const names = new ModelNames(config);
  for (const name of Object.keys(models.providers)) {
    const message = names.providerProblem(name);
    if (message) yield { path: ['models', 'providers', name], message };
  }

  const uses: [KeyPath, string | undefined][] = [[['models', 'default'], models.default]];
  for (const [alias, model] of Object.entries(models.aliases)) uses.push([['models', 'aliases', alias], model]);
  for (const [index, model] of models.fallbacks.entries()) uses.push([['models', 'fallbacks', index], model]);
  for (const [platform, map] of Object.entries(modelByChannel)) {
    for (const [key, model] of Object.entries(map ?? {}))
      uses.push([['channels', 'modelByChannel', platform, key], model]);
  }
  for (const [path, model] of uses) {
    const resolved = model === undefined ? undefined : names.resolve(model);
    if (resolved && 'problem' in resolved) yield { path, message: `can't be used. ${resolved.problem}` };
  }
}

export function* agentModelProblems(config: Config, agent: AgentConfig, at: KeyPath): Iterable<Problem> {
  const names = new ModelNames(config);
  const problemOf = (path: KeyPath, model: ReturnType<ModelNames['resolve']>) =>
    'problem' in model ? [{ path: [...at, ...path], message: `can't be used. ${model.problem}` }] : [];
  if (agent.model) yield* problemOf(['model'], names.resolveOwn(agent, agent.model));
  else if (agent.provider || agent.endpoint || agent.apiKey)
    yield { path: [...at, 'model'], message: 'is missing. provider, endpoint and apiKey apply to it alone.' };
  for (const [index, model] of (agent.fallbacks ?? []).entries())
    yield* problemOf(['fallbacks', index], names.resolve(model));
}

function* agentProblems(config: Config): Iterable<Problem> {
  const { agents } = config;
  if (agents[0].owner)
    yield {
      path: ['agents', 0, 'owner'],
      message: "is set, but the first agent is everyone's default. Put another first.",
    };
  for (const [index, agent] of agents.entries()) {
    if (agents.findIndex(({ name }) => sameName(name, agent.name)) < index) {
      yield { path: ['agents', index, 'name'], message: `repeats "${agent.name}". Give each agent its own name.` };
    }
    yield* rightsProblems(config, agent, ['agents', index]);
    yield* toolbeltProblems(config, agent, ['agents', index]);
  }
}

export function* rightsProblems(config: Config, agent: AgentConfig, at: KeyPath): Iterable<Problem> {
  if (agent.autoRun && agent.level && agent.level !== 'autonomous') {
    yield { path: [...at, 'autoRun'], message: `means level "autonomous", but level is "${agent.level}". Keep one.` };
  }
  yield* unknownTools(config, agent.localTools, [...at, 'localTools']);
  yield* unknownCapabilities(config, agent, at);
}

export function* toolbeltProblems({ connections }: Config, agent: AgentConfig, at: KeyPath): Iterable<Problem> {
  for (const [place, entry] of agent.toolbelt.entries()) {
    if (matchConnections(entry, connections).length > 0 || (entry.connectionId ?? entry.provider) === '*') continue;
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

function* channelProblems(config: Config): Iterable<Problem> {
  const connections = Object.keys(config.connections);
  for (const account of config.accounts) {
    yield* unknownCapabilities(config, account, account.path);
    for (const [at, channel] of channelSections(account)) {
      yield* unknownCapabilities(config, channel, at);
      const filters = [
        { path: [...at, 'tools'], filter: channel.tools },
        ...Object.entries(channel.toolsBySender ?? {}).map(([sender, filter]) => ({
          path: [...at, 'toolsBySender', sender],
          filter,
        })),
      ];
      for (const { path, filter } of filters) {
        yield* unknownTools(config, [...(filter?.allow ?? []), ...(filter?.deny ?? [])], path, connections);
      }
    }
  }
}

function* peopleProblems(config: Config): Iterable<Problem> {
  yield* unknownGroups(config, listedInConfig(config));
  const owners = new Map<string, string>();
  for (const [name, accounts] of Object.entries(config.people)) {
    for (const account of accounts) {
      const path = ['people', name];
      if (account.startsWith('group:') || platformGroupOf(config, account))
        yield { path, message: `holds ${account}, a group. List one person's accounts.` };
      if (owners.has(account))
        yield { path, message: `holds ${account}, as "${owners.get(account)}" does. Keep it in one place.` };
      owners.set(account, name);
    }
  }
}

function* gateProblems(config: Config): Iterable<Problem> {
  const { gate, approvals, connections, registry } = config;
  yield* unknownCapabilities(config, gate, ['gate']);
  yield* unknownTools(config, gate.taint?.tools ?? [], ['gate', 'taint', 'tools'], Object.keys(connections));
  for (const [key, message] of termsProblems(approvals, approvals)) yield { path: ['approvals', key], message };
  for (const id of Object.keys(connections)) {
    const twin = registry.tools.all.find(({ name }) => name.startsWith(`${id}_`));
    if (twin) {
      yield {
        path: ['connections', id],
        message: `could be mistaken for ${twin.plugin ? `the tools of plugin ${twin.plugin}` : 'built-in tools'}. Give it another id, such as "${id}-mcp".`,
      };
    }
  }
}

export function* unknownCapabilities(
  { connections, registry }: Config,
  { capabilities = {} }: Levels,
  at: KeyPath,
): Iterable<Problem> {
  const ids = Object.keys(connections);
  const names = [...CAPABILITIES, ...ids, ...registry.plugins.map(({ id }) => id), ...registry.tools.names()];
  for (const key of Object.keys(capabilities)) {
    if (names.includes(key) || (!key.includes('*') && ids.some((id) => key.startsWith(`${id}_`)))) continue;
    const fix = didYouMean(key, names) || ` Use ${CAPABILITIES.join(', ')}, a connection's id or a tool's name.`;
    yield { path: [...at, 'capabilities', key], message: `is not a capability.${fix}` };
  }
}

/** A connection's tools are known only once it runs, so any name that starts like one passes. */
function* unknownTools(
  { registry }: Config,
  patterns: string[],
  path: KeyPath,
  connections: string[] = [],
): Iterable<Problem> {
  const names = registry.tools.all.filter(isGrantable).map((tool) => tool.name);
  for (const pattern of patterns) {
    if (names.some((name) => matchesGlob(pattern, name)) || connections.some((id) => mayNameToolOf(id, pattern)))
      continue;
    const fix = didYouMean(pattern, names) || ` The tools are: ${names.join(', ')}.`;
    yield { path, message: `names "${pattern}", which is not a tool.${fix}` };
  }
}
