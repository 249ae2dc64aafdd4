/** What OpenAI's clients send to Chat Completions, and how their messages join a transcript. */
import { z } from 'zod';
import type { Run } from '../../core/runs/types.ts';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';

const part = z.union([
  z.object({ type: z.literal('text'), text: z.string() }),
  z.object({ type: z.literal('refusal'), refusal: z.string() }),
]);

const content = z.union([z.string(), z.array(part)], { error: 'must be text. Images and files are not taken here' });

/** An assistant's message has no content where it only called tools, or refused. */
const message = z
  .object({
    role: z.enum(['system', 'developer', 'user', 'assistant', 'tool', 'function']),
    content: content.nullish(),
    refusal: z.string().nullish(),
  })
  .transform(({ role, content, refusal }) => ({
    role,
    content: Array.isArray(content)
      ? content.map((one) => (one.type === 'text' ? one.text : one.refusal)).join('\n')
      : (content ?? refusal ?? ''),
  }));

export const completionRequest = z.object({
  model: z.string().default(''),
  messages: z.array(message).min(1).max(1000),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  n: z.literal(1).nullish(),
  tools: z.array(z.unknown()).max(0, 'are not taken: an agent uses its own, behind the gate').nullish(),
  response_format: z.object({ type: z.literal('text') }).nullish(),
});

const INSTRUCTIONS = '[Standing instructions]\n';
const RESULT = "[The result of one of the caller's own tools]\n";
const HEADINGS = { user: '', system: INSTRUCTIONS, developer: INSTRUCTIONS, tool: RESULT, function: RESULT };

export function entryOf({ role, content }: z.output<typeof message>, { agent, requester }: Run): TranscriptEntry {
  if (role === 'assistant') return { role, agent, model: '', parts: [{ type: 'text', text: content }] };
  // The caller's system prompt and tools have no more authority than the caller.
  return { role: 'user', person: requester, text: HEADINGS[role] + content };
}
