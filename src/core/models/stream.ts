/** Turns the events of one request into an answer. */
import type {
  LanguageModelV3,
  LanguageModelV3CallOptions,
  LanguageModelV3FinishReason,
  LanguageModelV3StreamPart,
  LanguageModelV3Usage,
  SharedV3ProviderMetadata,
} from '@ai-sdk/provider';
import type { AnswerPart } from '../../store/shapes/transcript.ts';
import { FinalError } from './faults.ts';
import { afterUnopenedReasoning, InlineReasoning } from './inline-reasoning.ts';
import { Shortcut } from './shortcut.ts';
import { BYTES_IN_A_TOKEN, estimateTokens } from './tokens.ts';
import type { Transport } from './transport.ts';

export interface Answer {
  parts: AnswerPart[];
  text: string;
  finish: LanguageModelV3FinishReason['unified'];
  /** It reached its output limit while it was calling tools. Those calls are not among the parts. */
  isCallCut: boolean;
  /** Its text began with reasoning that no tag had opened, and that is left out. */
  beganInReasoning: boolean;
  tokens: Tokens;
}

/** `input` includes what was read from and written to the provider's cache. */
export type Tokens = Record<'input' | 'cacheRead' | 'cacheWrite' | 'output', number>;

const MAX_ANSWER_CHARACTERS = 1_000_000;

/** The reasons that the SDKs report as "other", and that don't mean a whole answer. */
const EARLY_ENDS = new Map<string | undefined, Answer['finish']>([
  ['model_length', 'length'],
  ['insufficient_system_resource', 'error'],
  ['error', 'error'],
  ['OTHER', 'content-filter'],
  ['LANGUAGE', 'content-filter'],
]);

type TextPart = Extract<AnswerPart, { text: string }>;

export async function streamAnswer(
  { sdk: model, transport }: { sdk: LanguageModelV3; transport?: Transport },
  options: LanguageModelV3CallOptions,
  onProgress: (text: string) => void,
): Promise<Answer> {
  const parts: AnswerPart[] = [];
  const growing = new Map<string, TextPart>();
  const visible = new InlineReasoning();
  let characters = 0;
  let isCalling = false;
  let reason: LanguageModelV3FinishReason | undefined;
  let usage: LanguageModelV3Usage | undefined;

  function grow(type: 'text' | 'reasoning', id: string, delta: string, metadata?: SharedV3ProviderMetadata): void {
    let part = growing.get(`${type}:${id}`);
    if (!part) {
      part = { type, text: '' } as TextPart;
      growing.set(`${type}:${id}`, part);
      parts.push(part);
    }
    part.text += delta;
    if (type === 'text') visible.add(delta);
    // Signatures arrive on any event of a part, and the provider refuses the next request without them.
    for (const [provider, values] of Object.entries(metadata ?? {})) {
      part.providerOptions = {
        ...part.providerOptions,
        [provider]: { ...part.providerOptions?.[provider], ...values },
      };
    }
  }

  function take(event: LanguageModelV3StreamPart): void {
    if ('delta' in event) characters += event.delta.length;
    if (characters > MAX_ANSWER_CHARACTERS) throw new FinalError('the answer passed a million characters');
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
      case 'tool-input-start':
        isCalling = true;
        break;
      case 'tool-call': {
        const { toolCallId, toolName, input, providerMetadata } = event;
        isCalling = true;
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
        reason = event.finishReason;
        usage = event.usage;
        break;
      case 'error':
        throw event.error;
    }
    onProgress(visible.text);
  }

  const shortcut = new Shortcut(take);
  async function read(abortSignal: AbortSignal | undefined): Promise<void> {
    const { stream } = await model.doStream({ ...options, abortSignal, includeRawChunks: transport !== undefined });
    for await (const event of stream) shortcut.read(event);
  }
  await (transport ? transport.through(shortcut, options.abortSignal, read) : read(options.abortSignal));

  const finish = finishOf(model, reason);
  const rest = afterUnopenedReasoning(visible.whole);
  const text = rest ?? visible.whole;
  const isWhole = finish !== 'length' && finish !== 'content-filter';
  // A server that reports no usage must not slip past a budget, so its tokens are estimated.
  const tokens = {
    input:
      usage?.inputTokens.total ||
      estimateTokens(JSON.stringify([options.prompt, options.tools], (key, value) => (key === 'data' ? '' : value))),
    cacheRead: usage?.inputTokens.cacheRead ?? 0,
    cacheWrite: usage?.inputTokens.cacheWrite ?? 0,
    output: usage?.outputTokens.total || Math.ceil(characters / BYTES_IN_A_TOKEN),
  };
  // Half a call can be valid JSON, and providers refuse reasoning that comes back without the call that followed it.
  const kept = isWhole || !isCalling ? withText(parts, text) : [{ type: 'text' as const, text }];
  return {
    parts: kept.filter((part) => part.type !== 'text' || part.text.trim()),
    text,
    finish,
    isCallCut: isCalling && finish === 'length',
    beganInReasoning: rest !== undefined,
    tokens,
  };
}

function finishOf(model: LanguageModelV3, reason: LanguageModelV3FinishReason | undefined): Answer['finish'] {
  // The SDKs report a stream that just stops as finished for an "other" reason, with none from the provider.
  // OpenRouter's goes further, and calls it "tool-calls" once it has seen one.
  if (!reason || (reason.raw === undefined && (reason.unified === 'other' || model.provider === 'openrouter'))) {
    throw new Error('the connection closed before the answer was complete');
  }
  const finish = EARLY_ENDS.get(reason.raw) ?? reason.unified;
  if (finish === 'error') throw new Error(`the provider ended the answer with ${reason.raw ?? 'an error'}`);
  return finish;
}

/** Cuts the start of the text parts, so that together they say `text`. */
function withText(parts: AnswerPart[], text: string): AnswerPart[] {
  let surplus = parts.reduce((sum, part) => sum + (part.type === 'text' ? part.text.length : 0), -text.length);
  return parts.map((part) => {
    if (part.type !== 'text' || surplus <= 0) return part;
    const cut = { ...part, text: part.text.slice(surplus) };
    surplus -= part.text.length;
    return cut;
  });
}
