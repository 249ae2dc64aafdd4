import type { LanguageModelV3 } from '@ai-sdk/provider';
import { Agent, fetch } from 'undici';
import { z } from 'zod';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { createCache } from '../../lib/cache.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import type { Answer, CompletionRequest } from './complete.ts';
import { completeWithRetries } from './complete.ts';
import type { ProviderSettings } from './names.ts';
import { ModelNames, type ModelRef, settingFor } from './names.ts';
import type { ModelProviders } from './providers.ts';
import { openModel } from './providers.ts';

// Node's own fetch gives up after five silent minutes, which a model that is thinking or loading can exceed.
const SILENCE_LIMIT_MS = 15 * 60_000;

type ModelSettings = ProviderSettings & Pick<Config, 'overlay'> & { agents: AgentConfig[] };

export class Models {
  private readonly opened = createCache<LanguageModelV3>({ max: 50 });
  private readonly dispatcher = new Agent({ headersTimeout: SILENCE_LIMIT_MS, bodyTimeout: SILENCE_LIMIT_MS });

  private constructor(
    private readonly config: Current<ModelSettings>,
    private readonly pluginProviders: ModelProviders,
    private readonly clock: Clock,
    /** What Ollama had at the start, if nothing else gave a default. */
    private readonly local: string | undefined,
  ) {}

  static async create(config: Current<ModelSettings>, pluginProviders: ModelProviders, clock: Clock): Promise<Models> {
    const { models, agents } = config.current;
    const names = new ModelNames(config.current);
    const hasModel = models.default ?? names.defaultByKey() ?? agents.every((agent) => agent.model);
    return new Models(config, pluginProviders, clock, hasModel ? undefined : await firstOllamaModel(names));
  }

  get names(): ModelNames {
    return new ModelNames(this.config.current);
  }

  /** The model of last resort, and where it comes from. */
  get fallback(): { model: string; why: string } | undefined {
    const { models, overlay } = this.config.current;
    if (models.default)
      return { model: models.default, why: `the default (${overlay?.defaultModel ? 'a setting' : 'models.default'})` };
    const byKey = this.names.defaultByKey();
    if (byKey) return { model: byKey, why: 'the default, chosen by the API key that is set' };
    return this.local ? { model: `ollama/${this.local}`, why: 'the default, found in the local Ollama' } : undefined;
  }

  /** Loads the SDK of the model that is likeliest to be asked, so that the first answer is as quick as the rest. */
  async preload(agent: AgentConfig): Promise<void> {
    const name = agent.model ?? this.fallback?.model;
    const model = name === undefined ? undefined : this.names.resolveOwn(agent, name);
    if (model && !('problem' in model)) await this.open(model);
  }

  /** In tokens. */
  windowOf({ name, provider }: ModelRef): number {
    const assumed = ['openai-compatible', 'plugin'].includes(provider.api) ? 32_000 : 128_000;
    return settingFor(this.config.current.models.windows, name) ?? assumed;
  }

  async complete(model: ModelRef, request: CompletionRequest): Promise<Answer> {
    return completeWithRetries(await this.open(model), request, this.clock);
  }

  async open({ provider, id }: ModelRef): Promise<LanguageModelV3> {
    const name = JSON.stringify([provider, id]);
    // A redirect would carry a key header such as x-api-key to the other host.
    const patientFetch: typeof fetch = (url, init) =>
      fetch(url, { ...init, dispatcher: this.dispatcher, redirect: 'manual' });
    const model =
      this.opened.get(name) ??
      (await openModel(provider, id, patientFetch as typeof globalThis.fetch, this.pluginProviders));
    this.opened.set(name, model);
    return model;
  }
}

const ollamaTags = z.object({ models: z.array(z.object({ name: z.string() })) });

async function firstOllamaModel(names: ModelNames): Promise<string | undefined> {
  const ollama = names.provider('ollama');
  if (typeof ollama === 'string') return undefined;
  try {
    const response = await fetch(ollama.baseUrl.replace(/(\/v1)?\/*$/, '/api/tags'), {
      headers: ollama.apiKey ? { authorization: `Bearer ${ollama.apiKey}` } : {},
      signal: AbortSignal.timeout(3000),
    });
    return ollamaTags.parse(await response.json()).models.find(({ name }) => !/embed/i.test(name))?.name;
  } catch {
    return undefined;
  }
}
