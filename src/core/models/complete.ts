import {
  APICallError,
  type LanguageModelV3,
  type LanguageModelV3FinishReason,
  type LanguageModelV3FunctionTool,
  type LanguageModelV3Prompt,
  type LanguageModelV3Usage,
  type SharedV3ProviderMetadata,
  UnsupportedFunctionalityError,
} from '@ai-sdk/provider';
import { backoffDelay } from '../../lib/backoff.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import type { AnswerPart } from '../../store/shapes/transcript.ts';
import { providerOptions, withCachePoints } from './providers.ts';
import { BYTES_IN_A_TOKEN, estimateTokens } from './tokens.ts';

export interface Answer {
  parts: AnswerPart[];
  text: string;
  finish: LanguageModelV3FinishReason['unified'];
  tokens: Tokens;
}

/** `input` includes what was read from and written to the provider's cache. */
export type Tokens = Record<'input' | 'cacheRead' | 'cacheWrite' | 'output', number>;

export interface CompletionRequest {
  prompt: LanguageModelV3Prompt;
  tools: LanguageModelV3FunctionTool[];
  signal: AbortSignal;
  /** The same for all requests whose prompts start alike. */
  cacheKey?: string;
  /** Another model can be asked, so a fault is not waited out. */
  skipRetries?: boolean;
  /** Called on every sign of life, with the whole text so far. It starts over after a retry. */
  onProgress(text: string): void;
}

const MAX_RETRIES = 2;
const BACKOFF = { firstMs: 500, factor: 4 };
const MAX_RETRY_AFTER_MS = 30_000;
const MAX_ANSWER_CHARACTERS = 1_000_000;

class RunawayAnswer extends Error {}

/** One model step. Asking a model changes nothing, so a passing fault or a broken stream is simply tried again. */
export async function completeWithRetries(
  model: LanguageModelV3,
  request: CompletionRequest,
  clock: Clock,
): Promise<Answer> {
  const retries = request.skipRetries ? 0 : MAX_RETRIES;
  for (let retry = 0; retry < retries; retry++) {
    try {
      return await streamOnce(model, request);
    } catch (error) {
      const wait = Math.max(backoffDelay(retry, BACKOFF), retryAfterMs(error));
      if (request.signal.aborted || isFinal(error) || wait > MAX_RETRY_AFTER_MS) throw error;
      await clock.sleep(wait, request.signal);
      request.signal.throwIfAborted();
    }
  }
  return streamOnce(model, request);
}

/** Zero unless the provider answered with an HTTP error or a redirect. */
function failedStatus(error: unknown): number {
  const status = (APICallError.isInstance(error) && error.statusCode) || 0;
  return status >= 300 ? status : 0;
}

/** False for a rate limit or an outage. */
export function isFinal(error: unknown): boolean {
  if (error instanceof RunawayAnswer) return true;
  return failedStatus(error) > 0 && APICallError.isInstance(error) && !error.isRetryable;
}

/** The header holds either seconds or a date. */
function retryAfterMs(error: unknown): number {
  const header = (APICallError.isInstance(error) && error.responseHeaders?.['retry-after']) || '0';
  return (Number.isNaN(Number(header)) ? Date.parse(header) - Date.now() : Number(header) * 1000) || 0;
}

export const mayBeAboutFiles = (error: unknown): boolean =>
  UnsupportedFunctionalityError.isInstance(error) ||
  (APICallError.isInstance(error) &&
    ([400, 404, 413, 415, 422].includes(error.statusCode ?? 0) || /image|vision|multimodal/i.test(error.message)));

export const isTooLong = (error: unknown): boolean =>
  [400, 413].includes(failedStatus(error)) &&
  /context[ _](?:length|window|size)|prompt is too long|input token count/i.test(describeFailure(error));

export function describeFailure(error: unknown): string {
  const status = failedStatus(error);
  if (status > 0 && status < 400)
    return `HTTP ${status}: redirects are not followed. Set baseUrl to the final address.`;
  const message = isRecord(error) && typeof error.message === 'string' ? error.message : messageOf(error);
  return status ? `HTTP ${status}: ${message}` : message;
}

async function streamOnce(
  model: LanguageModelV3,
  { prompt, tools, signal, cacheKey, onProgress }: CompletionRequest,
): Promise<Answer> {
  const { stream } = await model.doStream({
    prompt: cacheKey ? withCachePoints(prompt) : prompt,
    tools: tools.length > 0 ? tools : undefined,
    abortSignal: signal,
    providerOptions: providerOptions(cacheKey),
  });
  const parts: AnswerPart[] = [];
  const growing = new Map<string, Extract<AnswerPart, { text: string }>>();
  let text = '';
  let characters = 0;
  let finish: LanguageModelV3FinishReason | undefined;
  let usage: LanguageModelV3Usage | undefined;

  function grow(type: 'text' | 'reasoning', id: string, delta: string, metadata?: SharedV3ProviderMetadata): void {
    let part = growing.get(`${type}:${id}`);
    if (!part) {
      part = { type, text: '' } as Extract<AnswerPart, { text: string }>;
      growing.set(`${type}:${id}`, part);
      parts.push(part);
    }
    part.text += delta;
    if (type === 'text') text += delta;
    // Signatures arrive on any event of a part, and the provider refuses the next request without them.
    for (const [provider, values] of Object.entries(metadata ?? {})) {
      part.providerOptions = {
        ...part.providerOptions,
        [provider]: { ...part.providerOptions?.[provider], ...values },
      };
    }
  }

  for await (const event of stream) {
    if ('delta' in event) characters += event.delta.length;
    if (characters > MAX_ANSWER_CHARACTERS) throw new RunawayAnswer('the answer passed a million characters');
    switch (event.type) {
      case 'text-start':
      case 'text-delta':
      case 'text-end':
      case 'reasoning-start':
      case 'reasoning-delta':
      case 'reasoning-end': {
        const type = event.type.startsWith('text') ? 'text' : 'reasoning';
        grow(type, event.id, 'delta' in event ? event.delta : '', event.providerMetadata);
        if (event.type.endsWith('end')) growing.delete(`${type}:${event.id}`);
        break;
      }
      case 'tool-call': {
        const { toolCallId, toolName, input, providerMetadata } = event;
        parts.push({
          type: 'tool-call',
          toolCallId,
          toolName,
          input: input || '{}',
          providerOptions: providerMetadata,
        });
        break;
      }
      case 'finish':
        finish = event.finishReason;
        usage = event.usage;
        break;
      case 'error':
        throw event.error;
    }
    onProgress(text);
  }
  // The SDKs report a stream that just stops as finished for an "other" reason, with none from the provider.
  // OpenRouter's goes further, and calls it "tool-calls" once it has seen one.
  if (!finish || (finish.raw === undefined && (finish.unified === 'other' || model.provider === 'openrouter'))) {
    throw new Error('the connection closed before the answer was complete');
  }
  if (finish.unified === 'error') throw new Error(`the provider ended the answer with ${finish.raw ?? 'an error'}`);
  // A server that reports no usage must not slip past a budget, so its tokens are estimated.
  const tokens = {
    input:
      usage?.inputTokens.total ||
      estimateTokens(JSON.stringify([prompt, tools], (key, value) => (key === 'data' ? '' : value))),
    cacheRead: usage?.inputTokens.cacheRead ?? 0,
    cacheWrite: usage?.inputTokens.cacheWrite ?? 0,
    output: usage?.outputTokens.total || Math.ceil(characters / BYTES_IN_A_TOKEN),
  };
  return {
    parts: parts.filter((part) => part.type !== 'text' || part.text.trim()),
    text,
    finish: finish.unified,
    tokens,
  };
}
