import { z } from 'zod';
import { httpUrl, identifier } from '../../config/fields.ts';
import { EFFORTS } from '../../config/providers.ts';
import { priceSchema } from '../../config/spending.ts';
import { KNOWN_PROVIDERS } from '../../core/models/providers.ts';
import { isRecord } from '../../lib/json.ts';
import { keyNameOf } from '../setup/files.ts';
import type { Secrets } from './secrets.ts';
import { type Section, type Setting, tidy, unlessEmpty } from './setting.ts';

/** Our name for each protocol of theirs, and what our address for it must end in. */
const APIS: Record<string, [api: string, version?: string]> = {
  'openai-completions': ['openai-compatible'],
  'openai-responses': ['openai'],
  'anthropic-messages': ['anthropic', '/v1'],
  'google-generative-ai': ['google'],
  ollama: ['openai-compatible', '/v1'],
};

/** Providers that OpenClaw knows by name, and that speak OpenAI's protocol. Each reads NAME_API_KEY. */
const THEIR_PROVIDERS: Record<string, string> = {
  cerebras: 'https://api.cerebras.ai/v1',
  deepseek: 'https://api.deepseek.com',
  groq: 'https://api.groq.com/openai/v1',
  mistral: 'https://api.mistral.ai/v1',
  moonshot: 'https://api.moonshot.ai/v1',
  together: 'https://api.together.xyz/v1',
  zai: 'https://api.z.ai/api/paas/v4',
};

const EMBEDDING_MODELS: Record<string, [provider: string, model: string]> = {
  openai: ['openai', 'text-embedding-3-small'],
  gemini: ['google', 'gemini-embedding-001'],
  ollama: ['ollama', 'nomic-embed-text'],
};

/** Gathers our `models` section, as the settings that name a model are read. */
export class ModelImport {
  private readonly providers: Record<string, Section> = {};
  private readonly aliases: Record<string, string> = {};
  private readonly byModel: Record<'windows' | 'maxOutputTokens' | 'prices' | 'reasoningEffort', Section> = {
    windows: {},
    maxOutputTokens: {},
    prices: {},
    reasoningEffort: {},
  };

  constructor(
    models: Setting,
    private readonly defaults: Setting,
    private readonly secrets: Secrets,
  ) {
    if (models.at('mode').value === 'merge') models.at('mode').pass();
    for (const provider of models.at('providers').items) this.addProvider(provider);
    for (const { key: model } of defaults.at('models').items) {
      const alias = defaults.at('models', model, 'alias');
      if (alias.exists && this.resolve(model, alias)) this.aliases[String(alias.take(z.string()))] = model;
    }
  }

  private addProvider(provider: Setting): undefined {
    const name = provider.key;
    const known = KNOWN_PROVIDERS.get(name);
    const protocol = String(
      provider.at('api').value ?? provider.at('models', '0', 'api').value ?? (name === 'ollama' ? name : ''),
    );
    const [api, version = ''] = APIS[protocol] ?? (protocol ? [] : [known?.api ?? 'openai-compatible']);
    const address = provider.at('baseUrl').value ?? THEIR_PROVIDERS[name];
    const isAddressed = typeof address === 'string' && (httpUrl.safeParse(address).success || address.includes('${'));
    if (!api) return provider.omit('speaks a protocol that is not spoken here');
    if (!identifier.safeParse(name).success || !(isAddressed || known))
      return provider.omit('has no name or address that can be used here');
    for (const key of ['api', 'baseUrl']) provider.at(key).pass();
    const needsKey = api !== 'openai-compatible' && !known;
    this.providers[name] = tidy({
      api: api === (known?.api ?? 'openai-compatible') ? undefined : api,
      baseUrl: isAddressed
        ? this.secrets.guard(address.replace(/\/+$/, '').replace(version && /(?:\/v1)?$/, version), `${name}_url`)
        : undefined,
      apiKey:
        this.secrets.take(provider.at('apiKey'), keyNameOf(name)) ??
        (needsKey ? this.secrets.need(keyNameOf(name)) : undefined),
    });
    for (const model of provider.at('models').items) {
      const id = `${name}/${model.at('id').take(z.string())}`;
      // These only describe it to OpenClaw.
      for (const key of ['name', 'input', 'reasoning']) model.at(key).pass();
      if (model.at('api').value === protocol) model.at('api').pass();
      const [window, cap] = ['contextWindow', 'contextTokens'].map((key) => model.at(key).take(z.int().min(2000)));
      this.byModel.windows[id] = cap ?? window;
      this.byModel.maxOutputTokens[id] = model.at('maxTokens').take(z.int().min(16));
      this.byModel.prices[id] = model.at('cost').take(priceSchema);
    }
  }

  /** The name as ours, once its provider is there. If it can't be, `setting` says why. */
  private resolve(name: string, setting: Setting): string | undefined {
    if (Object.hasOwn(this.aliases, name)) return name;
    const [, provider = ''] = /^([^/\s]+)\/\S+$/.exec(name) ?? [];
    if (!provider) return setting.omit('names a model without its provider. Write provider/model');
    const variables = KNOWN_PROVIDERS.get(provider)?.keyVariables;
    const variable = variables?.find((one) => this.secrets.has(one)) ?? variables?.[0];
    if (variable && !this.providers[provider]?.apiKey) this.secrets.need(variable);
    if (variables || Object.hasOwn(this.providers, provider)) return name;
    if (!Object.hasOwn(THEIR_PROVIDERS, provider))
      return setting.omit(`names the provider "${provider}", which is not known here. Add it under models.providers`);
    this.providers[provider] = { baseUrl: THEIR_PROVIDERS[provider], apiKey: this.secrets.need(keyNameOf(provider)) };
    return name;
  }

  name(setting: Setting): string | undefined {
    const name = setting.take(z.string());
    return name ? this.resolve(name, setting) : undefined;
  }

  /** A model's name, or `{ primary, fallbacks }`. Where the first can't be had, the next takes its place. */
  choice(setting: Setting, thinking?: Setting): { primary?: string; fallbacks?: string[] } {
    const given = isRecord(setting.value) ? [setting.at('primary'), ...setting.at('fallbacks').items] : [setting];
    const [primary, ...fallbacks] = given.flatMap((one) => this.name(one) ?? []);
    const model = primary && (this.aliases[primary] ?? primary);
    if (model && thinking?.exists && !this.byModel.reasoningEffort[model])
      this.byModel.reasoningEffort[model] = thinking.take(z.enum(EFFORTS));
    return { primary, fallbacks: unlessEmpty(fallbacks) };
  }

  private embedding(search: Setting): string | undefined {
    const [provider, usual] = EMBEDDING_MODELS[String(search.at('provider').value)] ?? [];
    if (!provider || search.at('enabled').value === false) return undefined;
    const address = search.at('remote', 'baseUrl').take(httpUrl)?.replace(/\/+$/, '');
    const name = address ? 'embeddings' : provider;
    const apiKey = this.providers[name]?.apiKey ?? this.secrets.take(search.at('remote', 'apiKey'), keyNameOf(name));
    const versioned = provider === 'ollama' ? address?.replace(/(?:\/v1)?$/, '/v1') : address;
    const baseUrl = versioned && this.secrets.guard(versioned, `${name}_url`);
    if (address || apiKey) this.providers[name] = { ...this.providers[name], ...tidy({ baseUrl, apiKey }) };
    for (const key of ['provider', 'enabled']) search.at(key).pass();
    return this.resolve(`${name}/${search.at('model').take(z.string()) ?? usual}`, search);
  }

  /** Called before the agents' own models are read, and completed by them. */
  start(memorySearch: Setting): () => Section {
    const { defaults } = this;
    const { primary, fallbacks } = this.choice(defaults.at('model'), defaults.at('thinkingDefault'));
    const image = tidy(this.choice(defaults.at('imageGenerationModel').or(defaults.at('mediaModels', 'image'))));
    const embedding = this.embedding(memorySearch);
    return () => {
      const byModel = Object.fromEntries(Object.entries(this.byModel).map(([key, values]) => [key, tidy(values)]));
      const { aliases, providers } = this;
      return tidy({ default: primary, fallbacks, aliases, image, embedding, providers, ...byModel });
    };
  }
}
