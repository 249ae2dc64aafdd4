/** The settings that can be stored: which there are, and what they make of `models`. */
import type { Config } from '../../config/config.ts';
import type { ModelsConfig } from '../../config/schema.ts';
import { UserError } from '../../lib/errors.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, sameName } from '../../lib/text.ts';
import { ModelNames } from '../models/names.ts';
import { KNOWN_PROVIDERS } from '../models/providers.ts';

type Stored = Record<string, string | undefined>;

const KEY_SUFFIX = '_api_key';

/** The masker passes over anything shorter. */
const KEY_FORM = /^[\x21-\x7e]{8,}$/;

export const isSecretSetting = (key: string): boolean => key.endsWith(KEY_SUFFIX);

const providersOf = ({ providers }: ModelsConfig): string[] => [
  ...new Set([...KNOWN_PROVIDERS.keys(), ...Object.keys(providers).map((name) => name.toLowerCase())]),
];

export const settingKeys = (models: ModelsConfig): string[] => [
  'default_model',
  'default_provider',
  ...new Set([...providersOf(models), 'brave'].map((name) => name + KEY_SUFFIX)),
];

/** Whether the config file or the environment gives this setting a value. `own` is `models` as the file has it. */
export function isConfigured(config: Config, own: ModelsConfig, key: string): boolean {
  if (!isSecretSetting(key)) return key === 'default_model' && own.default !== undefined;
  if (key === 'brave_api_key') return Boolean(config.braveApiKey ?? config.env.BRAVE_API_KEY?.trim());
  const provider = new ModelNames({ ...config, models: own }).provider(key.slice(0, -KEY_SUFFIX.length));
  return typeof provider !== 'string' && provider.apiKey !== undefined;
}

/** The config's default if it is of this provider, or else the provider's own. */
function usualModel({ default: configured }: ModelsConfig, provider: string): string | undefined {
  if (sameName(configured?.split('/')[0] ?? '', provider)) return configured;
  const id = KNOWN_PROVIDERS.get(provider.toLowerCase())?.defaultModel;
  return id && `${provider}/${id}`;
}

export function modelsWith(models: ModelsConfig, stored: Stored): ModelsConfig {
  const providers = { ...models.providers };
  for (const provider of providersOf(models)) {
    const apiKey = stored[provider + KEY_SUFFIX];
    const name = Object.keys(providers).find((typed) => sameName(typed, provider)) ?? provider;
    if (apiKey) providers[name] = { ...providers[name], apiKey };
  }
  const chosen = stored.default_model ?? (stored.default_provider && usualModel(models, stored.default_provider));
  return { ...models, providers, default: chosen ?? models.default };
}

/**
 * What setting `key` comes to, where `undefined` removes a key. `own` is `models` as the file has it. Throws a
 * `UserError` for a change that would take no effect, or would leave the default model unusable.
 */
export function planSetting(config: Config, own: ModelsConfig, stored: Stored, key: string, value: string): Stored {
  const keys = settingKeys(own);
  if (!keys.includes(key) && !Object.hasOwn(stored, key)) {
    const typed = clip(key, 80);
    throw new UserError(
      `There is no setting "${typed}".${didYouMean(typed, keys) || ` There are: ${keys.join(', ')}.`}`,
    );
  }
  const changes: Stored = { [key]: value || undefined };
  if (value && isSecretSetting(key) && (!KEY_FORM.test(value) || /^-+$/.test(value)))
    throw new UserError('That is no API key: one has at least 8 characters, and no spaces. Paste all of it.');
  if (value && key === 'default_provider' && !usualModel(own, value)) {
    const fix = didYouMean(
      value,
      providersOf(own).filter((name) => !sameName(name, value)),
    );
    throw new UserError(`No usual model is known for that provider.${fix || ' Set default_model to PROVIDER/MODEL.'}`);
  }
  // Both choose the default model, so the later one replaces the other.
  if (value && key === 'default_model') changes.default_provider = undefined;
  if (value && key === 'default_provider') changes.default_model = undefined;

  const problemWith = (settings: Stored) => {
    const models = modelsWith(own, settings);
    const resolved = models.default && new ModelNames({ ...config, models }).resolve(models.default);
    return resolved && 'problem' in resolved ? resolved.problem : undefined;
  };
  const problem = problemWith({ ...stored, ...changes });
  if (problem && ((value && !isSecretSetting(key)) || !problemWith(stored)))
    throw new UserError(`The default model could not be used after that. ${problem}`);
  return changes;
}
