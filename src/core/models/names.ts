import type { Config } from '../../config/config.ts';
import type { Env } from '../../config/conform.ts';
import type { ModelsConfig } from '../../config/schema.ts';
import { matchesGlob } from '../../lib/glob.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import { DEFAULT_MODELS } from './defaults.ts';
import { KNOWN_PROVIDERS, type Provider } from './providers.ts';

export interface ModelRef {
  /** `provider/model`. */
  name: string;
  provider: Provider;
  id: string;
}

/** What an agent may say about the provider of its own model. */
export interface OwnProvider {
  provider?: string;
  endpoint?: string;
  apiKey?: string;
}

/** The entry for `provider/model` in a map whose keys may hold `*`. The longest key that fits wins. */
export function settingFor<T>(map: Record<string, T>, model: string): T | undefined {
  const fitting = Object.entries(map).filter(([key]) => matchesGlob(key.toLowerCase(), model.toLowerCase()));
  return fitting.sort(([a], [b]) => b.replaceAll('*', '').length - a.replaceAll('*', '').length)[0]?.[1];
}

export type ProviderSettings = Pick<Config, 'models' | 'env' | 'catalog'>;

/** Turns an alias or `provider/model` into a provider that is ready to call. */
export class ModelNames {
  private readonly config: ModelsConfig;
  private readonly env: Env;
  private readonly pluginProviders: string[];

  constructor({ models, env, catalog }: ProviderSettings) {
    this.config = models;
    this.env = env;
    this.pluginProviders = catalog.pluginProviders;
  }

  /** Every provider's name. */
  get all(): string[] {
    return [...Object.keys(this.config.providers), ...KNOWN_PROVIDERS.keys(), ...this.pluginProviders];
  }

  /** An agent's model may be a bare id, such as `claude-sonnet-4-6`: of its own provider, or else of the default one. */
  resolveOwn(own: OwnProvider, model: string): ModelRef | { problem: string } {
    if (own.provider) {
      const isQualified = sameName(model.split('/')[0] ?? '', own.provider) && own.provider !== 'openrouter';
      return this.resolve(isQualified ? model : `${own.provider}/${model}`, own);
    }
    const isBare = !model.includes('/') && this.unalias(model) === model;
    const isMistypedAlias = didYouMean(model, Object.keys(this.config.aliases)) !== '';
    const usual = this.unalias(this.config.default ?? this.defaultByKey() ?? 'ollama/')?.split('/')[0];
    return this.resolve(isBare && !isMistypedAlias ? `${usual}/${model}` : model, own);
  }

  resolve(typed: string, own: OwnProvider = {}): ModelRef | { problem: string } {
    const { aliases } = this.config;
    const name = this.unalias(typed);
    if (name === undefined)
      return { problem: `The aliases from "${typed}" go in a circle. Give one a provider/model.` };
    const [, providerName, id] = /^([^/\s]+)\/(\S{1,200})$/.exec(name) ?? [];
    if (!providerName || !id) {
      const fix = didYouMean(name, Object.keys(aliases));
      return {
        problem: `"${name}" is neither an alias nor provider/model, such as anthropic/${DEFAULT_MODELS.anthropic.chat}.${fix}`,
      };
    }
    const available = this.all;
    const spelled = available.find((candidate) => sameName(candidate, providerName));
    if (!spelled) {
      const fix = didYouMean(providerName, available) || ' Add it under models.providers.';
      return { problem: `There is no provider "${providerName}".${fix}` };
    }
    const provider = this.provider(spelled, own);
    if (typeof provider === 'string') return { problem: `Provider "${spelled}" ${provider}` };
    return { name: `${spelled}/${id}`, provider, id };
  }

  providerProblem(name: string): string | undefined {
    const provider = this.provider(name);
    return typeof provider === 'string' ? provider : undefined;
  }

  /** The usual model of the first known provider that has a key. */
  defaultByKey(): string | undefined {
    const found = [...KNOWN_PROVIDERS].find(([name, known]) => known.defaultModel && !this.providerProblem(name));
    return found && `${found[0]}/${found[1].defaultModel}`;
  }

  /** The provider, or what keeps it from being used. */
  provider(name: string, own: OwnProvider = {}): Provider | string {
    if (this.pluginProviders.some((candidate) => sameName(candidate, name))) {
      if (own.endpoint || own.apiKey) return "takes no endpoint or apiKey. Set them in its plugin's config.";
      return { name, api: 'plugin', baseUrl: '', apiKey: undefined };
    }
    const entry = Object.entries(this.config.providers).find(([candidate]) => sameName(candidate, name))?.[1];
    const known = KNOWN_PROVIDERS.get(name.toLowerCase());
    const api = entry?.api ?? known?.api ?? 'openai-compatible';
    const endpoint = own.endpoint?.replace(/^(https?:\/\/[^/]+)\/?$/, api === 'google' ? '$1/v1beta' : '$1/v1');
    const baseUrl = endpoint ?? entry?.baseUrl ?? (known ?? KNOWN_PROVIDERS.get(api))?.baseUrl(this.env);
    if (!baseUrl) return 'needs a baseUrl, such as "http://localhost:11434/v1".';
    // fetch refuses both, with an error that would show the whole address in chat.
    const url = URL.canParse(baseUrl) ? new URL(baseUrl) : undefined;
    if (!url?.protocol.startsWith('http')) return 'needs a full http:// or https:// address. Check its variable.';
    if (url.username || url.password) return 'has a user or password in its address. Use apiKey instead.';

    // A key from the environment goes only to the provider that it is named after.
    const variables = known?.keyVariables ?? [];
    const apiKey = own.apiKey ?? entry?.apiKey ?? variables.map((variable) => this.env[variable]?.trim()).find(Boolean);
    if (!apiKey && api !== 'openai-compatible') {
      return `has no API key. Set ${variables[0] ? `${variables[0]}, or ` : ''}models.providers.${name}.apiKey.`;
    }
    return { name, api, baseUrl, apiKey: api === 'openai-compatible' && apiKey === 'none' ? undefined : apiKey };
  }

  /** An alias may name another. Undefined when they form a circle. */
  private unalias(typed: string): string | undefined {
    const aliases = Object.entries(this.config.aliases);
    let name = typed;
    for (let hops = 0; hops <= aliases.length; hops++) {
      const target = aliases.find(([alias]) => sameName(alias, name))?.[1];
      if (target === undefined) return name;
      name = target;
    }
    return undefined;
  }
}
