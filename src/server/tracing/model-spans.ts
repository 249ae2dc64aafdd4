import type { CompletionRequest } from '../../core/models/complete.ts';
import { readFault } from '../../core/models/faults.ts';
import type { ModelRef } from '../../core/models/names.ts';
import type { Provider } from '../../core/models/providers.ts';
import type { Answer } from '../../core/models/stream.ts';
import { withoutBrackets } from '../../lib/hosts.ts';
import { portOf } from '../../lib/proxy/routes.ts';
import type { Content } from './content.ts';
import type { Span } from './span.ts';

/** Where the conventions have another name than ours. */
const PROVIDER_NAMES: Partial<Record<Provider['api'], string>> = {
  anthropic: 'anthropic',
  openai: 'openai',
  google: 'gcp.gemini',
  xai: 'x_ai',
};
const FINISH_REASONS: Partial<Record<Answer['finish'], string>> = {
  'tool-calls': 'tool_call',
  'content-filter': 'content_filter',
};

export const providerNameOf = ({ api, name }: Provider): string => PROVIDER_NAMES[api] ?? name;

export type Outcome = { answer: Answer } | { error: unknown };

export function describeModelCall(
  { provider, id }: ModelRef,
  { prompt, signal, temperature, maxOutputTokens }: CompletionRequest,
  outcome: Outcome,
  content: Content | undefined,
): Pick<Span, 'name' | 'isClient' | 'attributes' | 'error'> {
  const server = URL.parse(provider.baseUrl);
  const answer = 'answer' in outcome ? outcome.answer : undefined;
  const finish = answer && (FINISH_REASONS[answer.finish] ?? answer.finish);
  return {
    name: `chat ${id}`,
    isClient: true,
    error: 'error' in outcome ? (signal.aborted ? 'cancelled' : readFault(outcome.error).kind) : undefined,
    attributes: {
      'gen_ai.operation.name': 'chat',
      'gen_ai.provider.name': providerNameOf(provider),
      'gen_ai.request.model': id,
      'gen_ai.request.stream': true,
      'gen_ai.request.temperature': temperature,
      'gen_ai.request.max_tokens': maxOutputTokens,
      'gen_ai.response.finish_reasons': finish && [finish],
      'gen_ai.usage.input_tokens': answer?.tokens.input,
      'gen_ai.usage.output_tokens': answer?.tokens.output,
      'gen_ai.usage.cache_read.input_tokens': answer?.tokens.cacheRead,
      'gen_ai.usage.cache_creation.input_tokens': answer?.tokens.cacheWrite,
      'server.address': server ? withoutBrackets(server.hostname) : undefined,
      'server.port': server ? Number(portOf(server)) : undefined,
      'gen_ai.system_instructions': content?.instructions(prompt),
      'gen_ai.input.messages': content?.input(prompt),
      'gen_ai.output.messages': answer && finish && content?.output(answer, finish),
    },
  };
}
