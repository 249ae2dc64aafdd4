/** What one model refuses although its protocol allows it: known beforehand, or learned from its own errors. */
import type { LanguageModelV3FunctionTool, LanguageModelV3Message, LanguageModelV3Prompt } from '@ai-sdk/provider';
import type { Effort } from '../../config/providers.ts';
import { bindsThinking } from './call-options.ts';
import type { ModelRef } from './names.ts';

export interface Quirks {
  /** Its reasoning is not sent back. */
  noReasoning: boolean;
  /** People and the model must take turns, and only the model may follow a tool's result. */
  alternates: boolean;
  /** It is not asked to report its usage. */
  noUsageOption: boolean;
  /** Its reasoning has no opening tag, so nothing is shown until the closing one. */
  beginsInReasoning: boolean;
  refusedEfforts: Set<Effort>;
  /** The names of the tools whose schemas it refused. */
  refusedTools: Set<string>;
  /** How many refusals it has learned from. */
  learned: number;
}

const MISTRAL_MODELS = /(?:mi[sx]|minis|magis|devs|codes|pix|vox)tral/i;

/** By its address, or by its name where it is reached through a proxy. */
export const isServedBy = ({ provider }: ModelRef, company: string): boolean =>
  provider.name.toLowerCase() === company ||
  (URL.canParse(provider.baseUrl) && new URL(provider.baseUrl).hostname.split('.').at(-2) === company);

export function knownQuirks(model: ModelRef): Quirks {
  const { provider, id } = model;
  return {
    noReasoning:
      ['groq', 'cerebras', 'mistral'].some((company) => isServedBy(model, company)) ||
      // Only Anthropic's own protocol can ask for a block that no longer fits to be dropped.
      (bindsThinking(id) && provider.api !== 'anthropic' && provider.api !== 'plugin'),
    alternates: isServedBy(model, 'mistral') || MISTRAL_MODELS.test(id),
    noUsageOption: false,
    beginsInReasoning: false,
    refusedEfforts: new Set(),
    refusedTools: new Set(),
    learned: 0,
  };
}

const UNWANTED = /unsupported|not (?:supported|permitted|allowed)|unrecognized|unknown/i;

const FLAGS = [
  ['noReasoning', 'reasoning is no longer sent back', [/reasoning_(?:content|details)/, UNWANTED]],
  ['alternates', 'roles are made to alternate', [/role 'user' after role 'tool'|roles must alternate/i]],
  ['noUsageOption', 'usage is no longer asked for', [/stream_options/]],
] as const;

const ABOUT_EFFORT =
  /effort|thinking[ _.]?(?:level|budget|type|config)|budget_tokens|not support (?:thinking|reasoning)|thinking is not (?:supported|enabled)|(?:think|reasoning) value/i;

/** Adds the quirk that a refusal names. Returns what changes, or undefined if it names none that is new. */
export function learnQuirk(
  quirks: Quirks,
  cause: string,
  sent: { tools: LanguageModelV3FunctionTool[]; effort: Effort | undefined },
): string | undefined {
  const tool = toolNamedIn(cause, sent.tools);
  if (tool) {
    quirks.refusedTools.add(tool);
    return `the tool ${tool} is left out`;
  }
  for (const [flag, change, patterns] of FLAGS) {
    if (quirks[flag] || !patterns.every((pattern) => pattern.test(cause))) continue;
    quirks[flag] = true;
    return change;
  }
  if (!sent.effort || !ABOUT_EFFORT.test(cause)) return undefined;
  quirks.refusedEfforts.add(sent.effort);
  return `the reasoning effort ${sent.effort} is left out`;
}

/** OpenAI gives a tool's name, and Anthropic and Gemini its place in the list. */
function toolNamedIn(cause: string, tools: LanguageModelV3FunctionTool[]): string | undefined {
  if (!/schema|parameters/i.test(cause)) return undefined;
  const [, name] = /for (?:function|tool) ['"`]([\w-]+)/.exec(cause) ?? [];
  const [, index] = /function_?declarations\[(\d+)/i.exec(cause) ?? /\btools[.[](\d+)/.exec(cause) ?? [];
  return (tools.find((tool) => tool.name === name) ?? tools[Number(index)])?.name;
}

export function withoutReasoning(prompt: LanguageModelV3Prompt): LanguageModelV3Prompt {
  return prompt.map((message) => {
    if (message.role !== 'assistant') return message;
    // OpenRouter keeps a copy of the reasoning with each call.
    const content = message.content.flatMap((part) =>
      part.type === 'reasoning' ? [] : { ...part, providerOptions: undefined },
    );
    return { ...message, content };
  });
}

const ACKNOWLEDGED: LanguageModelV3Message = { role: 'assistant', content: [{ type: 'text', text: 'Noted.' }] };

export function alternating(prompt: LanguageModelV3Prompt): LanguageModelV3Prompt {
  const turns: LanguageModelV3Prompt = [];
  for (const message of prompt) {
    const last = turns.at(-1);
    if (last?.role === 'user' && message.role === 'user')
      turns[turns.length - 1] = { ...last, content: [...last.content, ...message.content] };
    else if (last?.role === 'tool' && message.role === 'user') turns.push(ACKNOWLEDGED, message);
    else turns.push(message);
  }
  return turns;
}
