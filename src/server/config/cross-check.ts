import { termsProblems } from '../../config/approvals.ts';
import { unknownCapabilities, unknownTools } from '../../config/catalog.ts';
import { channelSections } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { KeyPath } from '../../config/source.ts';
import {
  agentModelProblems,
  grantProblems,
  rightsProblems,
  setupProblems,
  toolbeltProblems,
} from '../../core/agents/problems.ts';
import { embeddingModelProblems } from '../../core/embeddings/provider.ts';
import { ModelNames } from '../../core/models/names.ts';
import { listedInConfig, unknownGroups } from '../../core/people/listed.ts';
import { speechModelProblems } from '../../features/attachments/speech.ts';
import { credentialProblems } from '../../features/credentials/problems.ts';
import { imageModelProblems } from '../../features/images/candidates.ts';
import { imageNames } from '../../features/images/providers.ts';
import { pluginProblems } from '../../features/plugins/problems.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import { repoProblems } from '../../features/repos/problems.ts';
import { triggerProblems } from '../../features/triggers/problems.ts';
import { platformGroupOf } from '../../gate/roster.ts';
import { sameName } from '../../lib/text.ts';

/** The mistakes that no single key shows: names that refer to nothing, and settings that contradict each other. */
export function crossCheck(config: Config, registry: Registry, withoutSecrets = false): Problem[] {
  return [
    ...(withoutSecrets ? [] : anyModelProblems(config, registry)),
    ...agentProblems(config),
    ...credentialProblems(config),
    ...repoProblems(config),
    ...channelProblems(config),
    ...peopleProblems(config),
    ...triggerProblems(config, withoutSecrets),
    ...gateProblems(config, registry),
    ...pluginProblems(config, registry),
  ];
}

export const anyModelProblems = (config: Config, registry: Registry): Problem[] => [
  ...modelProblems(config),
  ...imageModelProblems(config, registry.imageProviders),
  ...speechModelProblems(config, registry.speechProviders),
  ...embeddingModelProblems(config),
];

function* modelProblems(config: Config): Iterable<Problem> {
  const { models, agents, modelByChannel } = config;
  for (const [index, agent] of agents.entries()) yield* agentModelProblems(config, agent, ['agents', index]);
  const names = new ModelNames(config);
  for (const name of Object.keys(models.providers)) {
    // An entry may serve images alone, and have its address from there.
    const message = names.providerProblem(name) && imageNames(config).providerProblem(name);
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
    yield* unknownTools(config, agent.localTools, ['agents', index, 'localTools']);
    yield* unknownCapabilities(config, agent, ['agents', index]);
    yield* toolbeltProblems(config, agent, ['agents', index]);
    yield* grantProblems(config, agent, ['agents', index]);
    yield* setupProblems(config, agent, ['agents', index]);
  }
}

function* channelProblems(config: Config): Iterable<Problem> {
  const connections = connectionIds(config);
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

/** A tool whose name reads as one of that connection's. */
export const toolLike = ({ tools }: Registry, connection: string) =>
  tools.all.find(({ name, yields }) => !yields && name.startsWith(`${connection}_`));

const connectionIds = ({ connections, pasted }: Config): string[] => [...Object.keys(connections), ...pasted.disabled];

function* gateProblems(config: Config, registry: Registry): Iterable<Problem> {
  const { gate, approvals, connections } = config;
  yield* unknownCapabilities(config, gate, ['gate']);
  yield* unknownTools(config, gate.taint?.tools ?? [], ['gate', 'taint', 'tools'], connectionIds(config));
  for (const [key, message] of termsProblems(approvals, approvals)) yield { path: ['approvals', key], message };
  for (const id of Object.keys(connections)) {
    const twin = toolLike(registry, id);
    if (twin) {
      yield {
        path: ['connections', id],
        message: `could be mistaken for ${twin.plugin ? `the tools of plugin ${twin.plugin}` : 'built-in tools'}. Give it another id, such as "${id}-mcp".`,
      };
    }
  }
}
