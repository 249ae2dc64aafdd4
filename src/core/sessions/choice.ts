import type { AgentConfig } from '../../config/agent.ts';
import { channelKeys, entriesFor, threadKeys } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Current } from '../../lib/current.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { ModelChain } from '../models/ask.ts';
import type { Models } from '../models/models.ts';
import { payableModels } from '../spending/budgets.ts';

export interface ModelChoice {
  /** An alias or `provider/model`. */
  model: string;
  why: string;
  /** It is the agent's own, so the agent's provider settings apply. */
  own?: boolean;
}

export const NO_MODEL =
  'No model is set up. Set ANTHROPIC_API_KEY, OPENAI_API_KEY, GEMINI_API_KEY or OPENROUTER_API_KEY, or start Ollama, then restart Countersign.';

interface ModelChoiceInput {
  config: Current<Config>;
  models: Models;
  agent: AgentConfig;
  origin: Origin;
  /** What /model chose in this session. */
  override: string | null | undefined;
}

export function chooseModel({ config, models, agent, origin, override }: ModelChoiceInput): ModelChoice | undefined {
  if (origin.model) return { model: origin.model, why: 'asked for with this run' };
  if (override) return { model: override, why: 'chosen with /model in this conversation' };

  const { thread } = origin.conversation;
  const keys = [...threadKeys(origin.room, thread), ...(thread ? [thread] : []), ...channelKeys(origin.room)];
  const [[key, model] = []] = entriesFor(config.current.modelByChannel[origin.platform] ?? {}, keys);
  if (model) return { model, why: `set for "${key}" in channels.modelByChannel.${origin.platform}` };

  return agent.model ? { model: agent.model, why: `the model of agent ${agent.name}`, own: true } : models.fallback;
}

/** The chosen model and the fallbacks that can be used, or what is wrong with the choice. */
export function resolveChain(
  { config, models, agent }: Pick<ModelChoiceInput, 'config' | 'models' | 'agent'>,
  choice: ModelChoice,
): ModelChain | { problem: string } {
  const first = choice.own ? models.names.resolveOwn(agent, choice.model) : models.names.resolve(choice.model);
  if ('problem' in first) return first;
  const fallbacks = (agent.fallbacks ?? config.current.models.fallbacks).map((name) => models.names.resolve(name));
  return [first, ...fallbacks.flatMap((model) => ('problem' in model || model.name === first.name ? [] : model))];
}

/** As `resolveChain`, without the models that this request's budgets could not price. */
export function payableChain(
  { config, models }: Pick<ModelChoiceInput, 'config' | 'models'>,
  requestContext: RequestContext,
  choice: ModelChoice,
): ModelChain | { problem: string } {
  const usable = resolveChain({ config, models, agent: requestContext.agent }, choice);
  return 'problem' in usable ? usable : payableModels(config.current, requestContext, usable);
}
