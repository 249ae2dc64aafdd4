import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { ComfyConfig } from '../../config/images.ts';
import type { ModelRef, ProviderSettings } from '../../core/models/names.ts';
import { UserError } from '../../lib/errors.ts';
import { readGraph } from './comfy-graph.ts';
import { DIALECTS, type ImageDialect } from './dialects.ts';
import { dialectOf, type ImageProviders, imageNames, SET_UP_BY } from './providers.ts';

export interface ImageModel extends ModelRef {
  dialect: ImageDialect;
}

export interface Candidate extends ImageModel {
  why: 'primary' | 'fallback' | 'auto-detected';
}

// Some APIs put the id in the path, where "../" or "?" would take the key to another endpoint.
const PLAIN_ID = /^[\w@][\w.:@+-]*(?:\/[\w@][\w.:@+-]*)*$/;

export function resolveImageModel(
  config: ProviderSettings,
  providers: ImageProviders,
  typed: string,
): ImageModel | { problem: string } {
  const names = imageNames(config);
  const model = names.resolve(typed);
  if ('problem' in model) {
    const [name = ''] = typed.toLowerCase().split('/');
    const [, fix] = Object.entries(SET_UP_BY).find(([usual]) => usual.startsWith(`${name}/`)) ?? [];
    return fix && names.providerProblem(name) ? { problem: `Provider "${name}" is not set up. ${fix}` } : model;
  }
  const dialect = dialectOf(config, providers, model.provider);
  if (!dialect) {
    const apis = Object.keys(DIALECTS).join(', ');
    return { problem: `Provider "${model.provider.name}" makes no images. Use one whose api is among: ${apis}.` };
  }
  if (!PLAIN_ID.test(model.id)) return { problem: `"${model.id}" is not a model's id. Check its spelling.` };
  return { ...model, dialect };
}

/** The usual image model of each provider that has a key: the default chat model's provider, then the rest by name. */
function detect(config: ProviderSettings, providers: ImageProviders): string[] {
  const names = imageNames(config);
  const chatModel = names.resolve(config.models.default ?? names.defaultByKey() ?? '');
  const preferred = 'problem' in chatModel ? [] : [chatModel.provider.name];
  const all = names.all.toSorted((a, b) => a.localeCompare(b, 'en'));
  return [...preferred, ...all].flatMap((name) => {
    const provider = names.provider(name);
    const id = typeof provider === 'string' ? undefined : dialectOf(config, providers, provider)?.defaultModel;
    return id ? [`${name}/${id}`] : [];
  });
}

/** The models that a call tries when it names none, in order and each once. */
export function listCandidates(config: ProviderSettings, providers: ImageProviders): Candidate[] {
  const { primary, fallbacks, autoDetect } = config.models.image;
  const sources: [Candidate['why'], string[]][] = [
    ['primary', primary ? [primary] : []],
    ['fallback', fallbacks],
    ['auto-detected', autoDetect ? detect(config, providers) : []],
  ];
  const found = new Map<string, Candidate>();
  for (const [why, list] of sources) {
    for (const model of list.map((typed) => resolveImageModel(config, providers, typed))) {
      if (!('problem' in model) && !found.has(model.name)) found.set(model.name, { ...model, why });
    }
  }
  return [...found.values()];
}

export function* imageModelProblems(config: Config, providers: ImageProviders): Iterable<Problem> {
  const { primary, fallbacks, comfy } = config.models.image;
  if (comfy) yield* comfyProblems(config, comfy);
  for (const [index, typed] of [primary, ...fallbacks].entries()) {
    const model = typed === undefined ? undefined : resolveImageModel(config, providers, typed);
    const path = ['models', 'image', ...(index === 0 ? ['primary'] : ['fallbacks', index - 1])];
    if (model && 'problem' in model) yield { path, message: `can't be used. ${model.problem}` };
  }
}

function* comfyProblems(config: Config, comfy: ComfyConfig): Iterable<Problem> {
  const path = ['models', 'image', 'comfy'];
  const provider = imageNames(config).provider('comfy');
  if (comfy.mode === 'cloud' && typeof provider !== 'string' && !provider.apiKey)
    yield { path, message: 'has no key for the cloud. Set COMFY_API_KEY, or apiKey.' };
  try {
    readGraph(comfy);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    yield { path: [...path, 'workflowPath'], message: `can't be used. ${error.message}` };
  }
}
