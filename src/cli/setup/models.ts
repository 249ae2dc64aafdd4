import type { AgentConfig } from '../../config/agent.ts';
import type { ModelRef } from '../../core/models/names.ts';
import type { Engine } from '../../server/engine.ts';

export interface ConfiguredModel {
  model: ModelRef;
  /** Those that may come to use it. */
  agents: AgentConfig[];
}

/** Each once. One that can't be used at all is left out, since that is a finding about the config. */
export function configuredModels({ config, agents, models }: Engine, more: string[] = []): ConfiguredModel[] {
  const { names, fallback } = models;
  const shared = [
    fallback?.model,
    ...config.current.models.fallbacks,
    ...Object.values(config.current.modelByChannel).flatMap((map) => Object.values(map ?? {})),
    ...more,
  ];
  const found = new Map<string, ConfiguredModel>();
  for (const agent of agents.all) {
    const usable = [
      ...[...shared, ...(agent.fallbacks ?? [])].flatMap((name) => (name ? names.resolve(name) : [])),
      ...(agent.model ? [names.resolveOwn(agent, agent.model)] : []),
    ].flatMap((model) => ('problem' in model ? [] : model));
    for (const model of usable) {
      const key = JSON.stringify(model);
      found.set(key, { model, agents: [...new Set([...(found.get(key)?.agents ?? []), agent])] });
    }
  }
  return [...found.values()];
}

export const providerFix = ({ provider }: ModelRef): string =>
  `Check the key and the address of provider ${provider.name}, and that it has this model.`;
