import { UserError } from '../../../lib/errors.ts';
import { isDeeperThan, isRecord } from '../../../lib/json.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import type { Comparison, Stage, VariableScope } from '../../../store/shapes/workflow.ts';
import { readOptions, splitPipeline, type Word } from './pipeline-words.ts';
import { namesOf, type Reference } from './references.ts';
import { fillScript, INVOKERS, quote, readsOfScript, type ShellContext } from './shell.ts';
import { asText, fillJson, hasMark, isMark, parseMarkedJson, type SlotRenderer, Slots, wholeValue } from './slots.ts';
import { readJson, toScalar, toText } from './values.ts';

export { toItems, transform } from './items.ts';

interface OptionValues extends SlotRenderer {
  /** While a pipeline is only checked, there are no values, and `standIn` comes back. */
  value(mark: string, standIn?: unknown): unknown;
  script(marked: string): string;
}

type Builder = (name: string, words: Word[], values: OptionValues) => Stage;

const MAX_JSON_DEPTH = 20;
const STDIN_FORMS = ['raw', 'json', 'jsonl'] as const;
/** Lobster's ways to reach a model. All of them mean the configured one here. */
const PROVIDERS = ['openclaw', 'pi', 'http'];

export function parseStages(pipeline: string, scope: VariableScope): Stage[] {
  const slots = new Slots(pipeline, namesOf(scope));
  return build(slots.text, {
    text: (marked) => slots.fill(marked, scope),
    value: (mark) => slots.value(mark, scope),
    script: (marked) => fillScript(marked, slots, scope),
  });
}

/** Builds the stages without values, which finds every mistake that does not depend on one. */
export function readsOfPipeline(pipeline: string, context: ShellContext): Reference[] {
  const slots = new Slots(pipeline, context);
  const reads: Reference[] = [];
  function text(marked: string): string {
    reads.push(...slots.references(marked), ...slots.strays(marked));
    return marked;
  }
  build(slots.text, {
    text,
    value: (mark, standIn) => standIn ?? text(mark),
    script(marked) {
      reads.push(...readsOfScript(marked, slots, context));
      return marked;
    },
  });
  return [...reads, ...slots.references(slots.text)];
}

function build(text: string, values: OptionValues): Stage[] {
  return splitPipeline(text).map(([{ text: name }, ...words]) => (BUILDERS.get(name) ?? tool)(name, words, values));
}

const exec: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, {
    valued: ['shell', 'stdin'],
    switches: ['json'],
    operands: true,
  });
  const shell = options.get('shell');
  const [first] = rest;
  if (Boolean(shell) === Boolean(first)) {
    throw new UserError("exec needs one command: either `exec PROGRAM ARG…` or `exec --shell 'COMMAND'`.");
  }
  const stdin = STDIN_FORMS.find((form) => form === options.get('stdin')?.text);
  if (options.has('stdin') && !stdin) throw new UserError('--stdin of exec must be raw, json or jsonl.');
  const script = shell ?? (rest.length === 1 && first?.text.includes(' ') ? first : undefined);
  const argv = rest.map(({ text }) => (/^[\w./:@%+,-]+$/.test(text) ? text : quote(text)));
  const command = values.script(script?.text ?? argv.join(' '));
  return { kind: 'exec', command, json: options.has('json'), ...(stdin && { stdin }) };
};

const where: Builder = (name, words, values) => {
  const { rest } = readOptions(name, words, { valued: [], operands: true });
  const test = rest.map(({ text }) => text).join(' ');
  const [, path, sign, operand] = /^\s*([^\s=!<>]+)\s*([=!<>]=|[=<>])(?![=<>])(.*)$/s.exec(test) ?? [];
  if (!path || !sign || operand === undefined) {
    throw new UserError("where needs a field, a comparison and a value, such as `where 'size>=10'`.");
  }
  if (/\s(?:&&|\|\|)\s/.test(operand)) throw new UserError('where takes one comparison. Chain several with |.');
  const right = operand.trim().replace(/^'(.*)'$/s, '"$1"');
  const json = parseMarkedJson(right);
  const value = json === undefined ? values.text(right) : fillJson(json, values);
  const comparison = (sign === '=' ? '==' : sign) as Comparison;
  return { kind: 'where', path: path.split('.').map(values.text), comparison, value };
};

const pick: Builder = (name, words, values) => {
  const { rest } = readOptions(name, words, { valued: [], operands: true });
  const fields = rest.flatMap(({ text }) => text.split(/[,\s]/)).filter(Boolean);
  if (fields.length === 0) throw new UserError('pick needs the fields to keep, such as `pick id,title`.');
  return { kind: 'pick', fields: fields.map(values.text) };
};

const head: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, { valued: ['n'], operands: true });
  const given = [...options.values(), ...rest].map(({ text }) => text).filter((text) => text !== '-n');
  const [typed = '10'] = given;
  const count = toText(isMark(typed) ? values.value(typed, 0) : typed);
  if (given.length > 1 || !/^\d{1,9}$/.test(count))
    throw new UserError('head needs one whole number, such as `head --n 5`.');
  return { kind: 'head', count: Number(count) };
};

const render =
  (kind: 'json' | 'table'): Builder =>
  (name, words) => {
    if (words.length > 0) throw new UserError(`${name} takes no options. Remove what follows it.`);
    return { kind };
  };

const approve: Builder = (name, words, values) => {
  // Both switches ask for what always happens here.
  const { options } = readOptions(name, words, { valued: ['prompt'], switches: ['emit', 'preview-from-stdin'] });
  return { kind: 'approve', prompt: values.text(options.get('prompt')?.text ?? 'Continue?') };
};

const llm: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, { valued: ['prompt', 'schema', 'output-schema', 'model', 'provider'] });
  if (!PROVIDERS.includes(options.get('provider')?.text ?? 'openclaw')) {
    throw new UserError(
      `--provider of ${name} must be openclaw, pi or http. Choose a model with --model provider/name.`,
    );
  }
  if (options.has('schema') && options.has('output-schema')) throw new UserError(`${name} has two schemas. Keep one.`);
  const schema = options.get('schema') ?? options.get('output-schema');
  const [prompt, model] = ['prompt', 'model']
    .map((key) => options.get(key)?.text)
    .map((text) => text && values.text(text));
  return llmStage(name, { prompt, model, schema: schema && parseObject('--schema', schema, values) });
};

function llmStage(name: string, { prompt, input, schema, model, ...others }: Record<string, unknown>): Stage {
  const [unknown] = Object.keys(others);
  if (unknown) throw new UserError(`${name} takes prompt, input, schema and model. Remove "${unknown}".`);
  if (!prompt) throw new UserError(`${name} needs a prompt. Add one, such as --prompt 'Summarise this'.`);
  if (schema !== undefined && !isRecord(schema) && !isMark(toText(schema)))
    throw new UserError(`The schema of ${name} must be a JSON object.`);
  return {
    kind: 'llm',
    prompt: input === undefined ? toText(prompt) : `${toText(prompt)}\n\nInput:\n${toText(input)}`,
    ...(isRecord(schema) && { schema }),
    ...(model ? { model: toText(model) } : {}),
  };
}

function checkedObject(option: string, json: unknown): Record<string, unknown> {
  if (isRecord(json) && !isDeeperThan(json, MAX_JSON_DEPTH)) return json;
  throw new UserError(
    `${option} must be a JSON object of at most ${MAX_JSON_DEPTH} levels, such as '{"key": "value"}'.`,
  );
}

function parseObject(option: string, { text }: Word, values: OptionValues, standIn = {}): Record<string, unknown> {
  const value = isMark(text)
    ? values.value(text, standIn)
    : fillJson(checkedObject(option, parseMarkedJson(text)), values);
  return checkedObject(option, typeof value === 'string' ? readJson(value) : value);
}

const invoke: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, { valued: ['tool', 'action', 'args-json'] });
  const called = options.get('tool')?.text;
  if (!called) throw new UserError(`${name} needs --tool. Add it, with the tool's name.`);
  options.delete('tool');
  return call(called, options, values);
};

const tool: Builder = (name, words, values) => {
  // A tool can have any name, so only a near miss with words that no tool takes counts as a typing mistake.
  const guess = words[0] && !words[0].isOption && didYouMean(name, BUILDERS.keys());
  if (guess) throw new UserError(`${name} is not a stage.${guess}`);
  return call(name, readOptions(hasMark(name) ? 'A tool' : name, words, {}).options, values);
};

function call(name: string, options: Map<string, Word>, values: OptionValues): Stage {
  if (!/^\w[\w.-]*$/.test(name)) {
    throw new UserError("A stage starts with its name or a tool's, written out. Run a program with exec.");
  }
  const json = options.get('args-json');
  options.delete('args-json');
  const isWhole = json && isMark(json.text);
  if (isWhole && name === 'bash') throw new UserError("A value can't be the command of bash. Write the command out.");
  const written = json && !isWhole ? checkedObject('--args-json', parseMarkedJson(json.text)) : {};
  if (Object.keys(written).some(hasMark))
    throw new UserError(`A value can't name an argument of ${name}. Write it out.`);
  const twice = [...options.keys()].find((key) => Object.hasOwn(written, key));
  if (twice) throw new UserError(`${name} gets ${twice} from --${twice} and from --args-json. Keep one.`);

  const entries = [...Object.entries(written), ...[...options].map(([key, word]) => [key, typed(word)] as const)];
  const filled = entries.map(([key, value]) => {
    const isScript = name === 'bash' && key === 'command' && typeof value === 'string';
    return [key, isScript ? values.script(asText(value)) : fillJson(value, values)];
  });
  const args = {
    ...(isWhole && parseObject('--args-json', json, values, { prompt: '?' })),
    ...Object.fromEntries(filled),
  };
  if (name !== 'llm-task') return { kind: 'tool', tool: name, args };
  const { action = 'json', ...task } = args;
  if (action !== 'json') throw new UserError('The only action of llm-task is json. Use that.');
  return llmStage(name, task);
}

/** Quotes make text. Without them, a number, a boolean or a lone reference keeps its type. */
function typed({ text, quoted }: Word): unknown {
  if (quoted) return text;
  return isMark(text) ? wholeValue(text) : toScalar(text);
}

const BUILDERS = new Map<string, Builder>([
  ...Object.entries({ exec, where, pick, head, approve, json: render('json'), table: render('table') }),
  ['llm.invoke', llm],
  ['llm_task.invoke', llm],
  ...INVOKERS.map((name) => [name, invoke] as const),
]);
