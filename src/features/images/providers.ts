/**
 * Azure, MiniMax and ComfyUI are known only for images. So their names stay free for a plugin, and an entry of such a name
 * under `models.providers` stays the chat provider that it is.
 */
import { ModelNames, type ProviderSettings } from '../../core/models/names.ts';
import type { Provider } from '../../core/models/providers.ts';
import { sameName } from '../../lib/text.ts';
import { azure } from './azure.ts';
import { comfy } from './comfy.ts';
import { DIALECTS, type ImageDialect } from './dialects.ts';
import { minimax } from './minimax.ts';

/** Those that plugins bring. */
export interface ImageProviders {
  find(name: string): ImageDialect | undefined;
}

const AZURE_HOST = /\.(?:openai|services\.ai|cognitiveservices)\.azure\.com$/;
const MINIMAX_HOST = /(?:^|\.)(?:minimax\.io|minimaxi\.com)$/;
const AZURE_API_VERSION = '2025-04-01-preview';

/** For the list of what is not set up. */
export const SET_UP_BY = {
  'azure/DEPLOYMENT': 'Set AZURE_OPENAI_ENDPOINT and AZURE_OPENAI_API_KEY.',
  'minimax/image-01': 'Set MINIMAX_API_KEY.',
  'comfy/workflow': 'Give its workflow under models.image.comfy.',
};

function usualEntries({ models, env }: ProviderSettings) {
  const variable = (...names: string[]) => names.map((name) => env[name]?.trim()).find(Boolean);
  const own = models.image.comfy;
  const isCloud = own?.mode === 'cloud';
  const minimaxOrigin = variable('MINIMAX_API_HOST') ?? 'https://api.minimax.io';
  return {
    azure: { baseUrl: variable('AZURE_OPENAI_ENDPOINT'), apiKey: variable('AZURE_OPENAI_API_KEY') },
    minimax: { baseUrl: minimaxOrigin.replace(/^(?!\w+:\/\/)/, 'https://'), apiKey: variable('MINIMAX_API_KEY') },
    comfy: own && {
      baseUrl: own.baseUrl ?? (isCloud ? 'https://cloud.comfy.org' : 'http://127.0.0.1:8188'),
      apiKey: own.apiKey ?? (isCloud ? variable('COMFY_API_KEY', 'COMFY_CLOUD_API_KEY') : undefined),
    },
  };
}

/** As for chat, and those three once they are set up. */
export function imageNames(config: ProviderSettings): ModelNames {
  const providers = { ...config.models.providers };
  for (const [name, usual] of Object.entries(usualEntries(config))) {
    const [key = name, entry] = Object.entries(providers).find(([given]) => sameName(given, name)) ?? [];
    // A key from the environment goes only to the address that belongs to it.
    if (!usual?.baseUrl || entry?.baseUrl) continue;
    const apiKey = entry?.apiKey ?? usual.apiKey;
    if (apiKey || name === 'comfy') providers[key] = { ...entry, baseUrl: usual.baseUrl, apiKey };
  }
  return new ModelNames({ ...config, models: { ...config.models, providers } });
}

export function dialectOf(
  config: ProviderSettings,
  plugins: ImageProviders,
  provider: Provider,
): ImageDialect | undefined {
  const { api, name, baseUrl } = provider;
  const usual = DIALECTS[api] ?? plugins.find(name);
  if (api !== 'openai' && api !== 'openai-compatible') return usual;
  const { image } = config.models;
  const { hostname, pathname } = new URL(baseUrl);
  if (image.comfy && sameName(name, 'comfy')) return comfy(image.comfy);
  if (provider.apiKey && (sameName(name, 'minimax') || MINIMAX_HOST.test(hostname))) return minimax;
  // Under /openai/v1, Azure speaks as OpenAI does.
  if (/\/v1\/?$/.test(pathname) || !(sameName(name, 'azure') || AZURE_HOST.test(hostname))) return usual;
  const version = image.azureApiVersion ?? (config.env.AZURE_OPENAI_API_VERSION?.trim() || AZURE_API_VERSION);
  return { ...azure(version), defaultModel: usual?.defaultModel };
}
