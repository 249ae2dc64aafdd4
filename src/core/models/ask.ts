import type { LanguageModelV3Prompt } from '@ai-sdk/provider';
import type { Media } from '../sessions/media.ts';
import {
  type Answer,
  type CompletionRequest,
  describeFailure,
  isFinal,
  isTooLong,
  mayBeAboutFiles,
} from './complete.ts';
import type { Models } from './models.ts';
import type { ModelRef } from './names.ts';

/** The model to ask, then those to fall back on. */
export type ModelChain = [ModelRef, ...ModelRef[]];

export interface ChainRequest extends Omit<CompletionRequest, 'prompt' | 'impatient'> {
  promptFor(model: ModelRef, media: Media): LanguageModelV3Prompt;
  media?: Media;
}

export type ModelResult =
  | { model: ModelRef; answer: Answer }
  /** `overflowed` is the model that found the prompt too long. */
  | { title: string; cause: string; overflowed?: ModelRef };

/** Goes down the chain on rate limits and outages. Any other fault is one to fix, and a fallback would hide it. */
export async function askChain(
  models: Models,
  chain: ModelChain,
  { promptFor, media = new Map(), ...request }: ChainRequest,
): Promise<ModelResult> {
  const failures: [ModelRef, string][] = [];
  let overflowed: ModelRef | undefined;
  for (const model of chain) {
    const skipRetries = model !== chain.at(-1);
    const ask = async (files: Media) =>
      models.complete(model, { ...request, skipRetries, prompt: promptFor(model, files) });
    try {
      // A model that takes no images or PDFs would otherwise fail on every later turn of this session too.
      const answer = await ask(media).catch((error) =>
        media.size > 0 && mayBeAboutFiles(error) ? ask(new Map()) : Promise.reject(error),
      );
      return { model, answer };
    } catch (error) {
      failures.push([model, describeFailure(error)]);
      if (isTooLong(error)) overflowed = model;
      if (request.signal.aborted || overflowed || (isFinal(error) && model === chain[0])) break;
    }
  }
  const causes = failures.map(([{ name }, cause]) => (failures.length > 1 ? `${name}: ${cause}` : cause));
  const title = `No answer from ${chain[0].name}${failures.length > 1 ? ' or its fallbacks' : ''}`;
  return { title, cause: causes.join('; '), overflowed };
}
