/** The stages that ask a model or an agent. */
import { EFFORTS, type Effort } from '../../../../config/providers.ts';
import { UserError } from '../../../../lib/errors.ts';
import { isRecord, withoutUndefined } from '../../../../lib/json.ts';
import type { ModelOptions, Stage } from '../../../../store/shapes/workflow.ts';
import { readOptions, type Word } from '../pipeline-words.ts';
import { MAX_COMMAND_MS } from '../schema.ts';
import { fillJson, hasMark, isWholeValue, parseMarkedJson } from '../slots.ts';
import { isNothing, toScalar, toText } from '../values.ts';
import { type Builder, joined, numberOf, type OptionValues, parseObject, textOf } from './builder.ts';

type LlmStage = Extract<Stage, { kind: 'llm' }>;

/** Lobster's ways to reach a model. All of them mean the configured one here. */
const PROVIDERS = ['openclaw', 'pi', 'http'];
/** They name entries of Lobster's cache of answers, or go round it. Here the model is asked each time. */
const OF_CACHE = { valued: ['schema-version', 'state-key'], switches: ['refresh', 'disable-cache'] };
const OTHER_EFFORTS: Record<string, Effort | undefined> = { none: 'off', max: 'xhigh', adaptive: undefined };
const MAX_RETRIES = 5;

export const NO_GATEWAY = 'calls go through the gate, with the addresses and keys of the config. Remove it';
export const NO_SESSION = "a step works for the flow's own conversation, and can't enter another. Remove it";

export const MODEL_OPTIONS = ['model', 'thinking', 'temperature', 'max-output-tokens', ...OF_CACHE.valued];

export const modelOptionsOf = (name: string, options: Map<string, Word>, values: OptionValues): ModelOptions =>
  checkedOptions(name, {
    model: textOf(options.get('model'), values),
    thinking: textOf(options.get('thinking'), values),
    temperature: textOf(options.get('temperature'), values),
    maxTokens: textOf(options.get('max-output-tokens'), values),
    retries: textOf(options.get('max-validation-retries'), values),
  });

function checkedOptions(name: string, given: Record<string, unknown>): ModelOptions {
  const known = (key: string) => (isNothing(given[key]) || hasMark(toText(given[key])) ? undefined : given[key]);
  function number(key: string, least: number, most: number, isWhole = true): number | undefined {
    const value = toScalar(known(key));
    if (value === undefined) return undefined;
    if (typeof value === 'number' && value >= least && value <= most && (!isWhole || Number.isInteger(value)))
      return value;
    throw new UserError(`${key} of ${name} must be a ${isWhole ? 'whole ' : ''}number from ${least} to ${most}.`);
  }
  const thinking = toText(known('thinking')).toLowerCase();
  const effort = EFFORTS.find((one) => one === thinking);
  if (thinking && !effort && !Object.hasOwn(OTHER_EFFORTS, thinking))
    throw new UserError(`thinking of ${name} must be one of ${EFFORTS.join(', ')}.`);
  return withoutUndefined({
    model: toText(given.model) || undefined,
    effort: effort ?? OTHER_EFFORTS[thinking],
    temperature: number('temperature', 0, 2, false),
    maxOutputTokens: number('maxTokens', 1, 1_000_000),
    retries: number('retries', 0, MAX_RETRIES),
    timeoutMs: number('timeoutMs', 1, MAX_COMMAND_MS),
  });
}

function promptOf(name: string, written: Word | undefined, rest: Word[], values: OptionValues): string {
  if (written && rest[0]) throw new UserError(`${name} has words after its prompt. Put quotes around all of it.`);
  return values.text(written?.text ?? joined(rest));
}

export const llm: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, {
    valued: [
      ...['prompt', 'schema', 'output-schema', 'provider', 'artifacts-json', 'metadata-json'],
      ...['max-validation-retries', ...MODEL_OPTIONS],
    ],
    switches: OF_CACHE.switches,
    refused: { url: NO_GATEWAY, token: NO_GATEWAY },
    operands: 'anywhere',
  });
  if (!PROVIDERS.includes(options.get('provider')?.text ?? 'openclaw')) {
    throw new UserError(
      `--provider of ${name} must be openclaw, pi or http. Choose a model with --model provider/name.`,
    );
  }
  if (options.has('schema') && options.has('output-schema')) throw new UserError(`${name} has two schemas. Keep one.`);
  const schema = options.get('schema') ?? options.get('output-schema');
  const [artifacts, metadata] = [options.get('artifacts-json'), options.get('metadata-json')];
  const input = artifacts && parseMarkedJson(artifacts.text);
  if (artifacts && !Array.isArray(input) && !isWholeValue(input))
    throw new UserError(`--artifacts-json of ${name} must be a JSON list.`);
  return {
    ...llmStage(name, {
      prompt: promptOf(name, options.get('prompt'), rest, values),
      input: fillJson(input, values),
      schema: schema && parseObject('--schema', schema, values),
    }),
    ...modelOptionsOf(name, options, values),
    ...(metadata && { metadata: parseObject('--metadata-json', metadata, values) }),
  };
};

const OF_LLM_TASK = [
  'prompt',
  'input',
  'schema',
  'provider',
  'model',
  'thinking',
  'temperature',
  'maxTokens',
  'timeoutMs',
];

/** OpenClaw's tool of that name. It has one action, and takes any word for it. */
export function llmTask({ action: _, ...task }: Record<string, unknown>): LlmStage {
  const name = 'llm-task';
  if ('authProfileId' in task) throw new UserError(`${name} can't take authProfileId: ${NO_GATEWAY}.`);
  const unknown = Object.keys(task).find((key) => !OF_LLM_TASK.includes(key));
  if (unknown) throw new UserError(`${name} takes ${OF_LLM_TASK.join(', ')}. Remove "${unknown}".`);
  if (task.provider && !task.model) throw new UserError(`The provider of ${name} needs a model. Add one.`);
  const prefix = task.provider ? `${toText(task.provider)}/` : '';
  const model = toText(task.model);
  return {
    ...llmStage(name, task),
    ...checkedOptions(name, { ...task, model: model.startsWith(prefix) ? model : prefix + model }),
  };
}

function llmStage(name: string, { prompt, input, schema }: Record<string, unknown>): LlmStage {
  if (!prompt) throw new UserError(`${name} needs a prompt. Add one, such as --prompt 'Summarise this'.`);
  if (schema !== undefined && !isRecord(schema) && !isWholeValue(schema))
    throw new UserError(`The schema of ${name} must be a JSON object.`);
  return {
    kind: 'llm',
    prompt: input === undefined ? toText(prompt) : `${toText(prompt)}\n\nInput:\n${toText(input)}`,
    ...(isRecord(schema) && { schema }),
  };
}

const OWN_MODEL = 'an agent keeps to the model and effort of its own settings. Set them there, or use llm.invoke';

export const agent: Builder = (name, words, values) => {
  // An agent always runs in this server, which is what --local asks for.
  const { options, rest } = readOptions(name, words, {
    valued: ['agent', 'prompt', 'message', 'timeout'],
    switches: ['local'],
    refused: { 'session-key': NO_SESSION, 'session-id': NO_SESSION, model: OWN_MODEL, thinking: OWN_MODEL },
    operands: 'anywhere',
  });
  const named = textOf(options.get('agent'), values);
  const prompt = promptOf(name, options.get('prompt') ?? options.get('message'), rest, values);
  if (!named || !prompt) throw new UserError(`${name} needs --agent and --prompt. Add both.`);
  const seconds = numberOf(`--timeout of ${name}`, options.get('timeout'), values);
  return { kind: 'agent', agent: named, prompt, timeoutMs: seconds ? seconds * 1000 : undefined };
};
