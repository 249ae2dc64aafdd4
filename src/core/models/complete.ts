import type {
  LanguageModelV3,
  LanguageModelV3CallOptions,
  LanguageModelV3FunctionTool,
  LanguageModelV3Prompt,
} from '@ai-sdk/provider';
import type { Effort } from '../../config/providers.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import type { Clock } from '../../lib/clock.ts';
import { protocolOf, providerOptions } from './call-options.ts';
import { readFault } from './faults.ts';
import { geminiSchema } from './gemini-schema.ts';
import { afterUnopenedReasoning } from './inline-reasoning.ts';
import type { ModelRef } from './names.ts';
import { withCachePoints } from './providers.ts';
import { alternating, type Quirks, withoutReasoning } from './quirks.ts';
import { type Answer, streamAnswer } from './stream.ts';
import type { Transport } from './transport.ts';

export interface CompletionRequest {
  prompt: LanguageModelV3Prompt;
  /** Their schemas are portable ones. */
  tools: LanguageModelV3FunctionTool[];
  signal: AbortSignal;
  /** The run that it is made for, for its trace. */
  run?: { id: number; limited_since: number | null };
  /** The same for all requests whose prompts start alike. */
  cacheKey?: string;
  /** In place of the one that the config gives the model. */
  effort?: Effort;
  temperature?: number;
  /** A lower limit than the one that the config gives the model. */
  maxOutputTokens?: number;
  /** Another model can be asked, so a fault is not waited out. */
  skipRetries?: boolean;
  /** The longest pause to sit out between two tries. A caller that can store its wait gives a short one. */
  maxPauseMs?: number;
  /** Called on every sign of life, with the whole text so far. It starts over after a retry. */
  onProgress(text: string): void;
}

export interface OpenModel {
  ref: ModelRef;
  sdk: LanguageModelV3;
  /** A plugin's model brings its own. */
  transport?: Transport;
  quirks: Quirks;
  maxOutputTokens: number | undefined;
}

const MAX_RETRIES = 2;
const BACKOFF = { firstMs: 500, factor: 4 };
const MAX_PAUSE_MS = 30_000;

/** One model step. Asking a model changes nothing, so a passing fault or a broken stream is simply tried again. */
export async function completeWithRetries(model: OpenModel, request: CompletionRequest, clock: Clock): Promise<Answer> {
  const { signal, skipRetries, maxPauseMs = MAX_PAUSE_MS } = request;
  for (let retry = 0; retry < (skipRetries ? 0 : MAX_RETRIES); retry++) {
    try {
      return await completeOnce(model, request);
    } catch (error) {
      const { kind, retryAfterMs } = readFault(error);
      if (signal.aborted || (kind !== 'passing' && kind !== 'limited') || retryAfterMs > maxPauseMs) throw error;
      await clock.sleep(Math.max(backoffDelay(retry, BACKOFF), retryAfterMs), signal);
      signal.throwIfAborted();
    }
  }
  return completeOnce(model, request);
}

async function completeOnce(model: OpenModel, request: CompletionRequest): Promise<Answer> {
  const { quirks } = model;
  const onProgress = quirks.beginsInReasoning
    ? (text: string) => request.onProgress(afterUnopenedReasoning(text) ?? '')
    : request.onProgress;
  const answer = await streamAnswer(model, callOptions(model, request), onProgress);
  quirks.beginsInReasoning = answer.beganInReasoning;
  return answer;
}

function callOptions(
  { ref, sdk, quirks, maxOutputTokens }: OpenModel,
  { prompt: given, tools, signal, cacheKey, effort, temperature, maxOutputTokens: asked }: CompletionRequest,
): LanguageModelV3CallOptions {
  const protocol = protocolOf(ref.provider, sdk);
  const isGemini = protocol === 'google' || /gemini/i.test(ref.id);
  const offered = tools.map((tool) => ({
    ...tool,
    inputSchema: isGemini ? geminiSchema(tool.inputSchema) : tool.inputSchema,
    // Unless told, the Responses API makes every optional argument a required one.
    ...(protocol === 'openai' && { strict: false }),
  }));
  let prompt = quirks.noReasoning ? withoutReasoning(given) : given;
  if (quirks.alternates) prompt = alternating(prompt);
  return {
    prompt: cacheKey ? withCachePoints(prompt) : prompt,
    tools: offered.length > 0 ? offered : undefined,
    temperature,
    maxOutputTokens: asked ? Math.min(asked, maxOutputTokens ?? asked) : maxOutputTokens,
    abortSignal: signal,
    providerOptions: providerOptions(protocol, ref.id, { effort, cacheKey }),
  };
}
