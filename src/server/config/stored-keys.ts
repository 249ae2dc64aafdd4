/** A model's key may be stored in Settings, and so in the database, which is opened only after the config is read. */
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { agentModelProblems } from '../../core/agents/problems.ts';
import { ModelNames } from '../../core/models/names.ts';
import { isSecretSetting, modelsWith, settingKeys } from '../../core/overrides/settings.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import { matchesAny } from '../../lib/glob.ts';
import { anyModelProblems } from './cross-check.ts';

type Stored = Record<string, string | undefined>;

const isKey = ([key]: [string, unknown]) => isSecretSetting(key);

/** The config as its file has it, with the stored keys and no other setting. */
export const withKeys = (config: Config, stored: Stored): Config => ({
  ...config,
  models: modelsWith(config.models, Object.fromEntries(Object.entries(stored).filter(isKey))),
});

/** Stands in for keys that can't be read, so that only the mistakes remain that no key would mend. */
export const asIfStored = (keys: string[]): Stored => Object.fromEntries(keys.map((key) => [key, 'stored']));

export const withEveryKey = (config: Config): Config => withKeys(config, asIfStored(settingKeys(config.models)));

interface Sources {
  config: { written: Config };
  registry: Registry;
  agents: Agents;
}

/** What would stop working without a stored key, and whether the config would then be refused at a start. */
export function dependentsOf({ config: { written }, registry, agents }: Sources, stored: Stored, key: string) {
  const without = { ...stored, [key]: undefined };
  const inConfig = (settings: Stored) => pathsOf(anyModelProblems(withKeys(written, settings), registry));
  function elsewhere(settings: Stored): string[] {
    const config = { ...written, models: modelsWith(written.models, settings) };
    const names = new ModelNames(config);
    const usual = config.models.default ?? names.defaultByKey();
    const canSearch = settings.brave_api_key ?? written.braveApiKey ?? written.env.BRAVE_API_KEY;
    const usesBrave = (written.searchProvider ?? 'brave') === 'brave';
    return [
      ...(usual && !('problem' in names.resolve(usual)) ? [] : ['the default model']),
      ...agents.all.flatMap((agent) => [
        ...[...agentModelProblems(config, agent, [])].map(
          ({ path }) => `the ${String(path[0])} of agent ${agent.name}`,
        ),
        ...(usesBrave && !canSearch && matchesAny(agent.localTools, 'web_search')
          ? [`web_search for ${agent.name}`]
          : []),
      ]),
    ];
  }
  const lost = (find: (settings: Stored) => string[]) => {
    const already = find(stored);
    return [...new Set(find(without))].filter((one) => !already.includes(one));
  };
  const named = lost(inConfig);
  return {
    // An agent of the config is told by its name already.
    neededBy: [...lost(elsewhere), ...named.filter((path) => !/^(?:agents\.|models\.default$)/.test(path))],
    neededToStart: named.length > 0,
  };
}

const pathsOf = (problems: Problem[]): string[] => problems.map(({ path }) => path.join('.'));
