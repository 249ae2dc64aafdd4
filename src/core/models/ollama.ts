/** What only Ollama's own routes tell. */
import { z } from 'zod';
import type { ModelRef } from './names.ts';
import type { Provider } from './providers.ts';

/** What Ollama gives a model on a machine with less than 24 GiB of video memory. */
export const OLLAMA_DEFAULT_WINDOW = 4096;

const TIMEOUT_MS = 3000;
const LOAD_TIMEOUT_MS = 120_000;

const tags = z.object({ models: z.array(z.object({ name: z.string() })) });
const loaded = z.object({ models: z.array(z.object({ name: z.string(), context_length: z.int().optional() })) });
const shown = z.object({
  parameters: z.string().default(''),
  remote_host: z.string().optional(),
  model_info: z.record(z.string(), z.unknown()).nullish(),
});

export const isOllama = ({ name, api, baseUrl }: Provider): boolean =>
  api === 'openai-compatible' && (name.toLowerCase() === 'ollama' || new URL(baseUrl).port === '11434');

/** Undefined when the server is down, or is none of Ollama's. */
async function ask<T>(
  { baseUrl, apiKey }: Provider,
  route: string,
  schema: z.ZodType<T>,
  { body, signal = AbortSignal.timeout(TIMEOUT_MS) }: { body?: object; signal?: AbortSignal } = {},
): Promise<T | undefined> {
  try {
    const response = await fetch(baseUrl.replace(/(\/v1)?\/*$/, `/api/${route}`), {
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
      headers: apiKey ? { authorization: `Bearer ${apiKey}` } : {},
      redirect: 'manual',
      signal,
    });
    const answer = await response.json();
    return response.ok ? schema.parse(answer) : undefined;
  } catch {
    return undefined;
  }
}

export const firstOllamaModel = async (ollama: Provider): Promise<string | undefined> =>
  (await ask(ollama, 'tags', tags))?.models.find(({ name }) => !/embed/i.test(name))?.name;

/**
 * The window that the server gives this model, which is often far less than the model could take. Ollama cuts a longer
 * prompt without a word, and its chat route can't ask for more. It settles the window when it loads the model.
 */
export async function ollamaWindow({ provider, id }: ModelRef, stop: AbortSignal): Promise<number | undefined> {
  const names = [id.toLowerCase(), `${id.toLowerCase()}:latest`];
  const inMemory = async () =>
    (await ask(provider, 'ps', loaded))?.models.find(({ name }) => names.includes(name.toLowerCase()))?.context_length;
  const present = await inMemory();
  if (present) return present;

  const body = { model: id };
  const about = await ask(provider, 'show', shown, { body });
  if (!about) return undefined;
  const [, most] = Object.entries(about.model_info ?? {}).find(([key]) => key.endsWith('.context_length')) ?? [];
  // A cloud model is never loaded, and gets all that it can take.
  if (about.remote_host || /[:-]cloud$/.test(id) || new URL(provider.baseUrl).hostname === 'ollama.com')
    return Number(most) || undefined;
  // With no prompt, this only loads the model, as the question that follows would.
  const signal = AbortSignal.any([stop, AbortSignal.timeout(LOAD_TIMEOUT_MS)]);
  await ask(provider, 'generate', z.unknown(), { body: { ...body, stream: false }, signal });
  return (await inMemory()) || Number(/^num_ctx\s+(\d+)/m.exec(about.parameters)?.[1]) || undefined;
}
