/** Every stage by its name. Any other name in a pipeline is a tool's. */
import { UserError } from '../../../../lib/errors.ts';
import { withoutUndefined } from '../../../../lib/json.ts';
import { readOptions } from '../pipeline-words.ts';
import { INVOKERS } from '../shell.ts';
import { hasMark } from '../slots.ts';
import { type Builder, numberOf, parseObject, textOf, UNKNOWN_KEYS } from './builder.ts';
import { exec, invoke } from './calls.ts';
import { agent, llm, MODEL_OPTIONS, modelOptionsOf, NO_GATEWAY } from './models.ts';
import { byKey, head, map, pick, render, sort, template, where } from './shaping.ts';

/** What Lobster's `ask` wants to know, unless it is given a schema. */
const DECISION = {
  type: 'object',
  properties: { decision: { type: 'string', enum: ['approve', 'reject', 'redraft'] }, feedback: { type: 'string' } },
  required: ['decision'],
};

const approve: Builder = (name, words, values) => {
  // Both switches ask for what always happens here.
  const { options } = readOptions(name, words, {
    valued: ['prompt', 'limit', 'preview-limit'],
    switches: ['emit', 'preview-from-stdin'],
  });
  const limit = numberOf(`--limit of ${name}`, options.get('limit') ?? options.get('preview-limit'), values);
  return withoutUndefined({ kind: 'approve', prompt: textOf(options.get('prompt'), values) ?? 'Continue?', limit });
};

const ask: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, {
    valued: ['prompt', 'schema'],
    switches: ['emit', 'subject-from-stdin'],
  });
  const schema = options.get('schema');
  return {
    kind: 'ask',
    prompt: textOf(options.get('prompt'), values) ?? 'The flow needs an answer.',
    schema: schema ? parseObject('--schema', schema, values) : DECISION,
    showsItems: options.has('subject-from-stdin'),
  };
};

const state =
  (kind: 'state.get' | 'state.set' | 'diff.last'): Builder =>
  (name, words, values) => {
    const { options, rest } = readOptions(name, words, { valued: ['key'], operands: 'anywhere' });
    const [key, other] = [...options.values(), ...rest];
    if (!key?.text || other) throw new UserError(`${name} needs one key, such as \`${name} open-issues\`.`);
    return { kind, key: values.text(key.text) };
  };

const runWorkflow: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, { valued: ['name', 'args-json'], operands: 'anywhere' });
  const [named, other] = [options.get('name') ?? [], rest].flat();
  if (!named || other || hasMark(named.text)) throw new UserError(`${name} needs one --name, written out.`);
  const json = options.get('args-json');
  const args = json ? parseObject('--args-json', json, values, { [UNKNOWN_KEYS]: true }) : {};
  return { kind: 'workflows.run', name: named.text, args };
};

const listWorkflows: Builder = (name, words) => {
  readOptions(name, words, { valued: [] });
  return { kind: 'workflows.list' };
};

const listStages: Builder = (name, words) => {
  readOptions(name, words, { valued: [] });
  return { kind: 'constant', items: [...STAGES].map(([name, { description }]) => ({ name, description })) };
};

const searchMail: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, { valued: ['query', 'max', 'limit'] });
  const max = numberOf(`--max of ${name}`, options.get('max') ?? options.get('limit'), values) ?? 20;
  return { kind: 'gmail.search', query: textOf(options.get('query'), values) ?? 'newer_than:1d', max };
};

const sendMail: Builder = (name, words) => ({
  kind: 'gmail.send',
  dryRun: readOptions(name, words, { valued: [], switches: ['dry-run'] }).options.has('dry-run'),
});

const triage: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, {
    valued: ['limit', 'emit', ...MODEL_OPTIONS],
    switches: ['llm'],
    refused: { url: NO_GATEWAY, token: NO_GATEWAY },
  });
  const emit = options.get('emit')?.text ?? 'report';
  if (emit !== 'report' && emit !== 'drafts') throw new UserError(`--emit of ${name} must be report or drafts.`);
  const limit = numberOf(`--limit of ${name}`, options.get('limit'), values) ?? 20;
  const asked = modelOptionsOf(name, options, values);
  return { kind: 'email.triage', limit, emit, llm: options.has('llm') ? asked : undefined };
};

const TABLE: [names: string | string[], Builder, description: string][] = [
  ['exec', exec, "Run a command: PROGRAM ARG… or --shell 'SCRIPT', with --json and --stdin raw|json|jsonl first"],
  ['where', where, "Keep the items that pass a comparison, such as 'votes>=10'"],
  ['pick', pick, 'Keep these fields: id,title'],
  ['head', head, 'Keep the first --n items'],
  ['sort', sort, 'Order the items by --key, or --desc'],
  ['dedupe', byKey('dedupe'), 'Keep the first item of each --key'],
  ['groupBy', byKey('groupBy'), 'Gather the items of each --key as {key, items, count}'],
  ['map', map, "Change each item: --wrap KEY, --unwrap KEY or 'field={{path}}'"],
  ['template', template, "Turn each item into text: --text '{{path | filter}}' or --file"],
  ['json', render('json'), 'Show the items as JSON'],
  ['table', render('table'), 'Show the items as a table'],
  ['approve', approve, 'Wait for approval of the items, with a --prompt'],
  ['ask', ask, 'Wait for an answer to --prompt that fits --schema'],
  [['llm.invoke', 'llm_task.invoke'], llm, 'Ask a model about the items: --prompt, --schema, --model, --thinking'],
  [INVOKERS, invoke, 'Call a --tool with --args-json, once or for --each item'],
  ['openclaw.agent', agent, 'Hand a --prompt and the items to an --agent'],
  ['state.get', state('state.get'), 'Read what is stored under KEY'],
  ['state.set', state('state.set'), 'Store the items under KEY'],
  ['diff.last', state('diff.last'), 'Compare the items with those of the last run under --key'],
  ['workflows.run', runWorkflow, 'Run the workflow or monitor of that --name, with --args-json'],
  ['workflows.list', listWorkflows, 'List the workflows and monitors'],
  ['commands.list', listStages, 'List these stages'],
  ['gog.gmail.search', searchMail, 'Find mail with the gog program: --query, --max'],
  ['gog.gmail.send', sendMail, 'Send each item {to, subject, body} with the gog program'],
  ['email.triage', triage, 'Sort mail by what it needs. With --llm, draft replies too'],
];

export const STAGES: Map<string, { build: Builder; description: string }> = new Map(
  TABLE.flatMap(([names, build, description]) => [names].flat().map((name) => [name, { build, description }] as const)),
);
