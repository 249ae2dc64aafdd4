/** What people, models and tools wrote, in the shapes of the GenAI conventions. It is sent only with `tracing.content`. */
import type { LanguageModelV3Message, LanguageModelV3Prompt } from '@ai-sdk/provider';
import type { Answer } from '../../core/models/stream.ts';
import { mapStrings, parseJson } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { withoutSignInLinks } from '../../lib/secrets/sign-in-links.ts';
import { clip } from '../../lib/text.ts';

const MAX_TEXT = 8000;
/** Collectors limit the size of a request, and hundreds of spans go in one. */
const MAX_ATTRIBUTE = 32_000;

type Part = Exclude<LanguageModelV3Message['content'], string>[number];

function partOf(part: Part): object[] {
  if (part.type === 'text' || part.type === 'reasoning') return [{ type: part.type, content: part.text }];
  if (part.type === 'file') return [{ type: 'attachment', mime_type: part.mediaType, name: part.filename }];
  if (part.type === 'tool-call') {
    const given = typeof part.input === 'string' ? (parseJson(part.input) ?? part.input) : part.input;
    return [{ type: 'tool_call', id: part.toolCallId, name: part.toolName, arguments: given }];
  }
  if (part.type !== 'tool-result') return [];
  const { output } = part;
  const texts = output.type === 'content' && output.value.flatMap((one) => (one.type === 'text' ? one.text : []));
  const response = texts ? texts.join('\n') : 'value' in output ? output.value : output.type;
  return [{ type: 'tool_call_response', id: part.toolCallId, response }];
}

export class Content {
  constructor(private readonly masker: Masker) {}

  /** Cut generously first, so that the last cut can't leave half of a secret unrecognised. */
  text(text: string): string {
    return clip(this.masker.mask(withoutSignInLinks(text.slice(0, 4 * MAX_TEXT))), MAX_TEXT);
  }

  /** Undefined for what is too large, since JSON that is cut is of no use. */
  json(value: unknown): string | undefined {
    const json = value === undefined ? undefined : JSON.stringify(mapStrings(value, (text) => this.text(text)));
    // The keys of arguments are a model's words too.
    return json && json.length <= MAX_ATTRIBUTE ? this.masker.maskOwn(json) : undefined;
  }

  instructions(prompt: LanguageModelV3Prompt): string | undefined {
    const parts = prompt.flatMap(({ role, content }) => (role === 'system' ? { type: 'text', content } : []));
    return parts.length > 0 ? this.json(parts) : undefined;
  }

  /** As many of the newest as fit. */
  input(prompt: LanguageModelV3Prompt): string {
    const kept: string[] = [];
    let room = MAX_ATTRIBUTE;
    for (const message of prompt.toReversed()) {
      if (message.role === 'system') continue;
      const json = this.json({ role: message.role, parts: (message.content as Part[]).flatMap(partOf) });
      if (!json || json.length > room) break;
      room -= json.length;
      kept.unshift(json);
    }
    return `[${kept.join()}]`;
  }

  output({ parts }: Answer, finish_reason: string): string | undefined {
    return this.json([{ role: 'assistant', parts: parts.flatMap(partOf), finish_reason }]);
  }
}
