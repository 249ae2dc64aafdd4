import type { Config } from '../../config/config.ts';
import { EFFORTS } from '../../config/providers.ts';
import { requireAgent } from '../../core/agents/route.ts';
import type { Models } from '../../core/models/models.ts';
import { type ModelRef, settingFor } from '../../core/models/names.ts';
import { chooseModel, NO_MODEL, resolveChain } from '../../core/sessions/choice.ts';
import { loadSession, updateSession } from '../../core/sessions/sessions.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, code } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Command, type CommandRequest, requireThread } from './command.ts';

export interface ModelDependencies {
  config: Current<Config>;
  models: Models;
}

export async function describeModel({
  tx,
  config,
  models,
  origin,
  session,
  agentRoute,
}: CommandRequest<ModelDependencies>): Promise<string> {
  const override = (await loadSession(tx.db, session)).model;
  const chooser = { config, models, agent: requireAgent(agentRoute), origin, override };
  const choice = chooseModel(chooser);
  if (!choice) return NO_MODEL;
  const chain = resolveChain(chooser, choice);
  if ('problem' in chain) return `${code(choice.model)}, ${choice.why}, can't be used. ${chain.problem}`;
  const [{ name }, ...others] = chain;
  const alias = name.endsWith(`/${choice.model}`) || name === choice.model ? '' : ` (alias ${code(choice.model)})`;
  const fallbacks = others.length > 0 ? `. Falls back on ${others.map((other) => code(other.name)).join(', ')}` : '';
  return `${code(name)}${alias}, ${choice.why}${fallbacks}`;
}

export async function chosenModel(request: CommandRequest<ModelDependencies>): Promise<ModelRef | undefined> {
  const { tx, session, agentRoute } = request;
  const chooser = { ...request, agent: requireAgent(agentRoute), override: (await loadSession(tx.db, session)).model };
  const choice = chooseModel(chooser);
  const chain = choice && resolveChain(chooser, choice);
  return Array.isArray(chain) ? chain[0] : undefined;
}

export const OWN_EFFORT = "the model's default";

export async function describeEffort(request: CommandRequest<ModelDependencies>): Promise<string> {
  const { tx, config, models, session } = request;
  const chosen = (await loadSession(tx.db, session)).effort;
  const model = await chosenModel(request);
  const effort = chosen ?? (model && settingFor(config.current.models.reasoningEffort, model.name));
  if (!effort) return OWN_EFFORT;
  const why = chosen ? 'chosen with /think in this conversation' : 'set in models.reasoningEffort';
  const isRefused = model && !models.effortOf(model, effort);
  return `${code(effort)}, ${why}${isRefused ? `. The model refuses it, so ${OWN_EFFORT} applies` : ''}`;
}

export const modelCommand: Command<ModelDependencies & { audit: Audit }> = {
  name: 'model',
  usage: '[NAME | default]',
  summary: 'show or choose the model of this conversation',
  async run(request, name) {
    const { tx, config, models, audit, session, person } = request;
    if (!name) {
      const aliases = Object.keys(config.current.models.aliases).map(code);
      const choices = aliases.length > 0 ? `, or an alias: ${aliases.join(', ')}` : '';
      return `**Model:** ${await describeModel(request)}\n\nChoose another with \`/model provider/model\`${choices}.`;
    }
    requireThread(request, '/model');
    const model = ['default', 'reset'].includes(name.toLowerCase()) ? null : clip(name, 300);
    const resolved = model === null ? undefined : models.names.resolve(model);
    if (resolved && 'problem' in resolved) throw new UserError(resolved.problem);
    await updateSession(tx.db, session, { model });
    await audit.record(tx, 'session.model', person, { session, model });
    return `**Model:** ${await describeModel(request)}`;
  },
};

export const thinkCommand: Command<ModelDependencies & { audit: Audit }> = {
  name: 'think',
  usage: '[LEVEL | default]',
  summary: 'show or choose how much the model reasons in this conversation',
  yields: true,
  async run(request, typed) {
    const { tx, audit, session, person } = request;
    const levels = `${EFFORTS.map(code).join(', ')} or \`default\``;
    if (!typed) return `**Reasoning:** ${await describeEffort(request)}\n\nChoose with \`/think LEVEL\`: ${levels}.`;
    requireThread(request, '/think');
    const word = typed.toLowerCase();
    const effort = ['default', 'reset'].includes(word) ? null : EFFORTS.find((level) => level === word);
    if (effort === undefined) throw new UserError(`There is no level ${code(clip(typed, 40))}. Use ${levels}.`);
    await updateSession(tx.db, session, { effort });
    await audit.record(tx, 'session.effort', person, { session, effort });
    return `**Reasoning:** ${await describeEffort(request)}`;
  },
};
