/**
 * Nearly all events of a stream only add a token to the text before them, and an SDK takes each through five web
 * streams and a schema. So of a series of such events the SDK gets only the first. What it makes of that one is repeated
 * for the others. Every other event, and any with something unusual in it, goes to the SDK as it came.
 */
import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isRecord, parseJson } from '../../lib/json.ts';

interface Delta {
  /** Events with the same one add to the same text. */
  part: string;
  text: string;
}

const isBlank = (value: unknown): boolean =>
  value == null || value === '' || (Array.isArray(value) && value.length === 0);

const deltaOf = (part: string, text: unknown): Delta | undefined =>
  typeof text === 'string' && text ? { part, text } : undefined;

const CHAT_TEXTS = ['content', 'reasoning_content', 'reasoning'];

function chatDelta({ choices, usage }: Record<string, unknown>): Delta | undefined {
  const choice: unknown = Array.isArray(choices) && choices.length === 1 && choices[0];
  if (!isRecord(choice) || !isRecord(choice.delta) || usage != null) return undefined;
  const { delta, finish_reason } = choice;
  if (finish_reason != null || 'error' in choice) return undefined;
  const [field = '', ...others] = Object.keys(delta).filter(
    (key) => !isBlank(delta[key]) && (key !== 'role' || delta.role !== 'assistant'),
  );
  return others.length === 0 && CHAT_TEXTS.includes(field) ? deltaOf(field, delta[field]) : undefined;
}

/** Gemini has none: it sends whole phrases, each with its usage. */
function plainDelta(event: unknown): Delta | undefined {
  if (!isRecord(event) || 'error' in event) return undefined;
  const { type, delta } = event;
  switch (type) {
    case 'response.output_text.delta':
    case 'response.reasoning_summary_text.delta':
      return deltaOf(`${type} ${event.item_id} ${event.summary_index}`, delta);
    case 'content_block_delta':
      if (!isRecord(delta)) return undefined;
      if (delta.type === 'text_delta') return deltaOf(`text ${event.index}`, delta.text);
      return delta.type === 'thinking_delta' ? deltaOf(`thinking ${event.index}`, delta.thinking) : undefined;
    default:
      return type === undefined ? chatDelta(event) : undefined;
  }
}

type DeltaEvent = Extract<LanguageModelV3StreamPart, { type: 'text-delta' | 'reasoning-delta' }>;

interface Series {
  part: string;
  /** What has come after its first event, and is not yet passed on. */
  held: string;
  /** What the SDK made of its first event. */
  first?: DeltaEvent;
}

/** For one request, which must ask for raw chunks: they tell how far the SDK has read. */
export class Shortcut {
  /** The SDK knows nothing of what `take` threw, and would report a broken connection. */
  failure: unknown;
  private readonly unread: Series[] = [];
  private arriving: Series | undefined;
  private reading: Series | undefined;

  constructor(private readonly take: (event: LanguageModelV3StreamPart) => void) {}

  /** For the data of each event from the provider. False when the SDK must get it. */
  holds(data: string): boolean {
    const delta = plainDelta(parseJson(data));
    if (delta && delta.part === this.arriving?.part) {
      this.arriving.held += delta.text;
      return true;
    }
    this.arriving = delta && { part: delta.part, held: '' };
    if (this.arriving) this.unread.push(this.arriving);
    return false;
  }

  /** For each event from the SDK. */
  read(event: LanguageModelV3StreamPart): void {
    if (event.type === 'raw') {
      this.release();
      this.reading = plainDelta(event.rawValue) && this.unread.shift();
      return;
    }
    this.take(event);
    if (this.reading && (event.type === 'text-delta' || event.type === 'reasoning-delta')) this.reading.first = event;
    this.release();
  }

  /** Passes on what is held, as far as the SDK has caught up. */
  release(): void {
    const series = this.reading;
    if (!series?.first || !series.held) return;
    const event = { ...series.first, delta: series.held };
    series.held = '';
    try {
      this.take(event);
    } catch (error) {
      this.failure = error;
      throw error;
    }
  }
}
