import type { LanguageModelV3 } from '@ai-sdk/provider';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Effort } from '../../config/providers.ts';
import { createCache } from '../../lib/cache.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import { DAY_MS } from '../../lib/duration.ts';
import type { CompletionRequest } from './complete.ts';
import { completeWithRetries } from './complete.ts';
import type { ProviderSettings } from './names.ts';
import { ModelNames, type ModelRef, settingFor } from './names.ts';
import { firstOllamaModel, isOllama, OLLAMA_DEFAULT_WINDOW, ollamaWindow } from './ollama.ts';
import type { ModelProviders } from './providers.ts';
import { openModel } from './providers.ts';
import { knownQuirks, type Quirks } from './quirks.ts';
import type { Answer } from './stream.ts';
import { Transport } from './transport.ts';

const MEASURED_MS = 5 * 60_000;
const UNMEASURED_MS = 10_000;
/** What was learned is forgotten in time, since a provider or a tool's server may have been put right. */
const LEARNED_MS = DAY_MS;

const keyOf = ({ provider, id }: ModelRef): string => JSON.stringify([provider, id]);

type ModelSettings = ProviderSettings & Pick<Config, 'overlay'> & { agents: AgentConfig[] };

/** Hears of each request as it begins. It must not throw. */
export type ModelObserver = (model: ModelRef, request: CompletionRequest, answer: Promise<Answer>) => void;

export class Models {
  observer?: ModelObserver;
  private readonly opened = createCache<LanguageModelV3>({ max: 50 });
  private readonly quirks = createCache<Quirks>({ max: 200, ttl: LEARNED_MS });
  private readonly measured = createCache<number>({ max: 200, ttl: MEASURED_MS, noDeleteOnStaleGet: true });
  private readonly transport = new Transport();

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
    const ollama = names.provider('ollama');
    const local = hasModel || typeof ollama === 'string' ? undefined : await firstOllamaModel(ollama);
    return new Models(config, pluginProviders, clock, local);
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

  /** In tokens. For Ollama it is only a guess: see `servedWindow`. */
  windowOf({ name, provider }: ModelRef): number {
    const assumed = ['openai-compatible', 'plugin'].includes(provider.api) ? 32_000 : 128_000;
    return settingFor(this.config.current.models.windows, name) ?? assumed;
  }

  /** As `windowOf`, but by the server's own word where it gives one. Undefined until `measureWindow` has asked it. */
  servedWindow(model: ModelRef): number | undefined {
    const isSettled = !isOllama(model.provider) || settingFor(this.config.current.models.windows, model.name);
    return isSettled ? this.windowOf(model) : this.measured.get(keyOf(model));
  }

  async measureWindow(model: ModelRef, signal: AbortSignal): Promise<void> {
    const window = await ollamaWindow(model, signal);
    if (signal.aborted) return;
    // A server that is only restarting must not get its threads compacted to the default.
    const known = window ?? this.measured.get(keyOf(model), { allowStale: true });
    this.measured.set(keyOf(model), known ?? OLLAMA_DEFAULT_WINDOW, { ttl: window ? MEASURED_MS : UNMEASURED_MS });
  }

  quirksOf(model: ModelRef): Quirks {
    let quirks = this.quirks.get(keyOf(model));
    if (!quirks) {
      quirks = knownQuirks(model);
      this.quirks.set(keyOf(model), quirks);
    }
    return quirks;
  }

  /** The effort that the model is sent: the chosen one, else that of the config, unless it has refused it. */
  effortOf(model: ModelRef, chosen?: Effort | null): Effort | undefined {
    const effort = chosen ?? settingFor(this.config.current.models.reasoningEffort, model.name);
    return effort && !this.quirksOf(model).refusedEfforts.has(effort) ? effort : undefined;
  }

  async complete(ref: ModelRef, request: CompletionRequest): Promise<Answer> {
    const maxOutputTokens = settingFor(this.config.current.models.maxOutputTokens, ref.name);
    const transport = ['plugin', 'fal'].includes(ref.provider.api) ? undefined : this.transport;
    const model = { ref, sdk: await this.open(ref), transport, quirks: this.quirksOf(ref), maxOutputTokens };
    const answer = completeWithRetries(model, { ...request, effort: this.effortOf(ref, request.effort) }, this.clock);
    this.observer?.(ref, request, answer);
    return answer;
  }

  async open(ref: ModelRef): Promise<LanguageModelV3> {
    const { provider, id } = ref;
    const includeUsage = !this.quirksOf(ref).noUsageOption;
    const name = `${keyOf(ref)} ${includeUsage}`;
    const model =
      this.opened.get(name) ??
      (await openModel(provider, id, this.transport.fetch, this.pluginProviders, includeUsage));
    this.opened.set(name, model);
    return model;
  }
}
