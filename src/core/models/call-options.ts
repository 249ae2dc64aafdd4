/** What each protocol is told besides the prompt. */
import type { JSONObject, LanguageModelV3, SharedV3ProviderOptions } from '@ai-sdk/provider';
import type { Effort } from '../../config/providers.ts';
import type { Provider } from './providers.ts';

const PROTOCOLS = ['anthropic', 'openai', 'google', 'openrouter'] as const;

export type Protocol = (typeof PROTOCOLS)[number] | 'compatible';

/** A plugin's model is known by the SDK that it was made with. */
export function protocolOf({ api }: Provider, model: LanguageModelV3): Protocol {
  const name = api === 'plugin' ? String(model.provider).split('.')[0] : api;
  return PROTOCOLS.find((protocol) => protocol === name) ?? 'compatible';
}

/** For the models that take a number of tokens to think in, and no level. */
const BUDGETS: Record<Effort, number> = { off: 0, minimal: 1024, low: 2048, medium: 8192, high: 16_384, xhigh: 24_576 };

/** 4.6 for `claude-sonnet-4-6` and `anthropic/claude-sonnet-4.6`. A date is no minor version. Zero for other families. */
function versionOf(family: 'claude' | 'gpt' | 'gemini', id: string): number {
  const [, major = 0, minor = 0] = new RegExp(`${family}-(?:[a-z]+-)?(\\d\\d?)(?:[.-](\\d))?(?!\\d)`).exec(id) ?? [];
  return Number(`${major}.${minor}`);
}

/** Its thinking is valid only behind the very system prompt, tools and messages that it was written after. */
export const bindsThinking = (id: string): boolean => versionOf('claude', id) >= 5.1;

export function providerOptions(
  protocol: Protocol,
  id: string,
  { effort, cacheKey }: { effort?: Effort; cacheKey?: string },
): SharedV3ProviderOptions {
  const level = effort === 'off' ? 'none' : effort;
  switch (protocol) {
    case 'anthropic':
      return { anthropic: claudeThinking(id, effort) };
    case 'openai':
      // OpenAI would otherwise keep reasoning on its side and expire it, while an approval can wait for longer.
      return { openai: { store: false, promptCacheKey: cacheKey, reasoningEffort: effort && gptEffort(id, effort) } };
    case 'google':
      return effort ? { google: { thinkingConfig: geminiThinking(id, effort) } } : {};
    case 'openrouter':
      return level ? { openrouter: { reasoning: { effort: level } } } : {};
    case 'compatible':
      return level ? { openaiCompatible: { reasoningEffort: level } } : {};
  }
}

function claudeThinking(id: string, effort: Effort | undefined): JSONObject {
  const version = versionOf('claude', id);
  const binding = bindsThinking(id) ? { blockBinding: { prefixMismatchBehavior: 'drop_block' } } : undefined;
  if (!effort) return binding ? { thinking: binding } : {};
  // Most of those that bind their thinking can't go without.
  if (effort === 'off' && !binding) return { thinking: { type: 'disabled' } };
  if (version < 4.6) return { thinking: { type: 'enabled', budgetTokens: BUDGETS[effort] } };
  const level = effort === 'off' || effort === 'minimal' ? 'low' : effort;
  return { thinking: { type: 'adaptive', ...binding }, effort: level === 'xhigh' && version < 4.7 ? 'max' : level };
}

function gptEffort(id: string, effort: Effort): string {
  if (effort !== 'off' && effort !== 'minimal') return effort;
  const version = versionOf('gpt', id);
  if (version === 5) return 'minimal';
  return effort === 'off' && version > 5 && version < 6 ? 'none' : 'low';
}

function geminiThinking(id: string, effort: Effort): JSONObject {
  const version = versionOf('gemini', id);
  const isFlash = id.includes('flash');
  if (version > 0 && version < 3) return { thinkingBudget: BUDGETS[effort] || (isFlash ? 0 : BUDGETS.minimal) };
  if (effort === 'off' || effort === 'minimal') return { thinkingLevel: isFlash ? 'minimal' : 'low' };
  return { thinkingLevel: effort === 'xhigh' && version < 4 ? 'high' : effort };
}
