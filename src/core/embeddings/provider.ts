import type { EmbeddingModelV3 } from '@ai-sdk/provider';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import { ModelNames, type ModelRef } from '../models/names.ts';

/** Some models embed a question otherwise than the text that answers it. */
export type Purpose = 'query' | 'document';

const APIS = ['openai', 'google', 'openrouter', 'openai-compatible'];

/** These were trained with the purpose written before the text, and no server adds it. */
const PREFIXES: [models: RegExp, prefixes: Record<Purpose, string>][] = [
  [/nomic-embed/i, { query: 'search_query: ', document: 'search_document: ' }],
  [/(?:^|[/-])e5-(?:small|base|large)/i, { query: 'query: ', document: 'passage: ' }],
];

export function resolveEmbeddingModel(config: Config, typed: string): ModelRef | { problem: string } {
  const model = new ModelNames(config).resolve(typed);
  if ('problem' in model || APIS.includes(model.provider.api)) return model;
  return {
    problem: `Provider "${model.provider.name}" has no embedding models. Use one whose api is ${APIS.join(', ')}.`,
  };
}

export function* embeddingModelProblems(config: Config): Iterable<Problem> {
  const model = config.models.embedding && resolveEmbeddingModel(config, config.models.embedding);
  if (model && 'problem' in model) yield { path: ['models', 'embedding'], message: `can't be used. ${model.problem}` };
}

async function open({ provider, id }: ModelRef): Promise<EmbeddingModelV3> {
  // A redirect would carry a key header to the other host.
  const unredirected: typeof fetch = (url, init) => fetch(url, { ...init, redirect: 'manual' });
  const options = { baseURL: provider.baseUrl, apiKey: provider.apiKey, fetch: unredirected };
  if (provider.api === 'google')
    return (await import('@ai-sdk/google')).createGoogleGenerativeAI(options).embeddingModel(id);
  const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
  return createOpenAICompatible({ ...options, name: 'embeddings' }).embeddingModel(id);
}

/** One request. */
export async function requestEmbeddings(
  model: ModelRef,
  texts: string[],
  purpose: Purpose,
  abortSignal: AbortSignal,
): Promise<number[][]> {
  const prefix = PREFIXES.find(([models]) => models.test(model.id))?.[1][purpose] ?? '';
  const { embeddings } = await (await open(model)).doEmbed({
    values: texts.map((text) => prefix + text),
    providerOptions: { google: { taskType: `RETRIEVAL_${purpose.toUpperCase()}` } },
    abortSignal,
  });
  if (embeddings.length !== texts.length || embeddings.some(({ length }) => length === 0))
    throw new Error('It did not answer with one vector for each text.');
  return embeddings;
}
