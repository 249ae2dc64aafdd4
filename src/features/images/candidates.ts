import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { ProviderSettings } from '../../core/models/names.ts';
import { ModelNames, type ModelRef } from '../../core/models/names.ts';
import type { Provider } from '../../core/models/providers.ts';
import { DIALECTS, type ImageDialect } from './dialects.ts';

export interface ImageModel extends ModelRef {
  dialect: ImageDialect;
}

/** Those that plugins bring. */
export interface ImageProviders {
  find(name: string): ImageDialect | undefined;
}

export interface Candidate extends ImageModel {
  why: 'primary' | 'fallback' | 'auto-detected';
}

// Some APIs put the id in the path, where "../" or "?" would take the key to another endpoint.
const PLAIN_ID = /^[\w@][\w.:@+-]*(?:\/[\w@][\w.:@+-]*)*$/;

const dialectOf = (providers: ImageProviders, { api, name }: Provider): ImageDialect | undefined =>
  DIALECTS[api] ?? providers.find(name);

export function resolveImageModel(
  names: ModelNames,
  providers: ImageProviders,
  typed: string,
): ImageModel | { problem: string } {
  const model = names.resolve(typed);
  if ('problem' in model) return model;
  const dialect = dialectOf(providers, model.provider);
  if (!dialect) {
    const apis = Object.keys(DIALECTS).join(', ');
    return { problem: `Provider "${model.provider.name}" makes no images. Use one whose api is among: ${apis}.` };
  }
  if (!PLAIN_ID.test(model.id)) return { problem: `"${model.id}" is not a model's id. Check its spelling.` };
  return { ...model, dialect };
}

/** The usual image model of each provider that has a key: the default chat model's provider, then the rest by name. */
function detect({ models }: Pick<Config, 'models'>, names: ModelNames, providers: ImageProviders): string[] {
  const chatModel = names.resolve(models.default ?? names.defaultByKey() ?? '');
  const preferred = 'problem' in chatModel ? [] : [chatModel.provider.name];
  const all = names.all.toSorted((a, b) => a.localeCompare(b, 'en'));
  return [...preferred, ...all].flatMap((name) => {
    const provider = names.provider(name);
    const id = typeof provider === 'string' ? undefined : dialectOf(providers, provider)?.defaultModel;
    return id ? [`${name}/${id}`] : [];
  });
}

/** The models that a call tries when it names none, in order and each once. */
export function listCandidates(config: ProviderSettings, providers: ImageProviders): Candidate[] {
  const names = new ModelNames(config);
  const { primary, fallbacks, autoDetect } = config.models.image;
  const sources: [Candidate['why'], string[]][] = [
    ['primary', primary ? [primary] : []],
    ['fallback', fallbacks],
    ['auto-detected', autoDetect ? detect(config, names, providers) : []],
  ];
  const found = new Map<string, Candidate>();
  for (const [why, list] of sources) {
    for (const model of list.map((typed) => resolveImageModel(names, providers, typed))) {
      if (!('problem' in model) && !found.has(model.name)) found.set(model.name, { ...model, why });
    }
  }
  return [...found.values()];
}

export function* imageModelProblems(config: Config, providers: ImageProviders): Iterable<Problem> {
  const names = new ModelNames(config);
  const { primary, fallbacks } = config.models.image;
  for (const [index, typed] of [primary, ...fallbacks].entries()) {
    const model = typed === undefined ? undefined : resolveImageModel(names, providers, typed);
    const path = ['models', 'image', ...(index === 0 ? ['primary'] : ['fallbacks', index - 1])];
    if (model && 'problem' in model) yield { path, message: `can't be used. ${model.problem}` };
  }
}
