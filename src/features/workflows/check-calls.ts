/** What a file alone can't tell: whether the tools, agents, models and workflows that its stages name exist here. */
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { ModelNames } from '../../core/models/names.ts';
import { checkedKey } from '../../core/state/stored-state.ts';
import { findTool } from '../../core/tools/find-tool.ts';
import { type Args, isGrantable, schemaOf, type Tool, type UnboundTool } from '../../core/tools/tool.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { matchesAny } from '../../lib/glob.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import type { Stage, Workflow } from '../../store/shapes/workflow.ts';
import { findMismatch } from '../connections/validation.ts';
import { ACTIONS } from '../tools/message/actions.ts';
import { isIndirect, normalise } from '../tools/message/targets.ts';
import { argumentProblems } from './language/args.ts';
import { type Inspection, pipelineWorkflow, workflowNamedBy } from './language/load.ts';
import { hasMark } from './language/slots.ts';
import { UNKNOWN_KEYS } from './language/stages/builder.ts';
import { STAGES } from './language/stages/table.ts';
import { toText, valueAt } from './language/values.ts';
import { fitArguments, isBeyondChat } from './step-arguments.ts';
import { MONITOR_TOOL, MONITORS } from './walk/state.ts';

export interface Surroundings {
  config: Config;
  /** The built-in ones, the plugins', and those that connections listed when they last ran. */
  tools: UnboundTool[];
  agents: AgentConfig[];
  workflows: Workflow[];
}

/** A problem will fail its step. A note says what can't be known before it runs. */
export type Finding = { problem: string } | { note: string };

const UNKNOWN = '\uFDD00\uFDD1';

const isUnknown = (value: unknown): boolean => hasMark(toText(value));

export function* checkStage(stage: Stage, around: Surroundings): Iterable<Finding> {
  switch (stage.kind) {
    case 'tool':
      return yield* checkCall(stage.tool, { ...stage.args, ...(stage.each && { [stage.each]: UNKNOWN }) }, around);
    case 'agent':
      return yield* checkCall('delegate', { agent: stage.agent, task: stage.prompt }, around);
    case 'workflows.run': {
      const monitor = MONITORS.find(({ name }) => name === stage.name);
      if (!monitor) return yield* checkCall('workflow', { name: stage.name, args: stage.args }, around);
      yield* checkArgumentsOf(monitor, stage.args);
      return yield* checkCall(MONITOR_TOOL, { number: UNKNOWN, repo: stage.args.repo ?? UNKNOWN }, around);
    }
    case 'llm':
      yield* checkSchema(stage.schema);
      return yield* checkModel(stage.model, around);
    case 'email.triage':
      return yield* checkModel(stage.llm?.model, around);
    case 'ask':
      return yield* checkSchema(stage.schema);
    case 'state.get':
    case 'state.set':
    case 'diff.last':
      return yield* mistakeOf(() => checkedKey(stage.key));
    case 'template.file':
      return yield { note: 'reads its template when it runs, so the filters there are not checked' };
  }
}

function* mistakeOf(check: () => unknown): Iterable<Finding> {
  try {
    check();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    yield { problem: `has a mistake: ${error.message}` };
  }
}

function* checkSchema(schema: object | undefined): Iterable<Finding> {
  try {
    // A faulty part shows only when a value reaches it.
    const fields = Object.keys(valueAt(schema, ['properties']) ?? {});
    for (const value of schema ? ['', Object.fromEntries(fields.map((name) => [name, '']))] : [])
      findMismatch(schema ?? {}, value);
  } catch (error) {
    yield { problem: `has a schema that can't be used: ${messageOf(error).split('\n')[0]}` };
  }
}

function* checkModel(model: string | undefined, { config }: Surroundings): Iterable<Finding> {
  const resolved = model && !isUnknown(model) && new ModelNames(config).resolve(model);
  if (resolved && 'problem' in resolved)
    yield { note: `asks ${model}, which can't be used from here. ${resolved.problem}` };
}

function* checkArgumentsOf(workflow: Pick<Workflow, 'name' | 'args'>, args: unknown): Iterable<Finding> {
  if (!isRecord(args) || UNKNOWN_KEYS in args)
    return yield { note: `gets the arguments of ${workflow.name} from a value, so they are not checked` };
  for (const problem of argumentProblems(workflow, args, hasMark)) yield { problem: `has a mistake: ${problem}` };
}

function* checkCall(name: string, given: Args, around: Surroundings): Iterable<Finding> {
  const { config, tools, agents } = around;
  const tool = findTool(tools, name, 'runbook');
  if (!tool) {
    const connection = Object.keys(config.connections).find((id) => name.startsWith(`${id}_`));
    if (connection && !tools.some((known) => known.connection === connection))
      return yield {
        note: `calls ${name}, which is not checked: the tools of connection ${connection} have not been listed here. Start the server once, and check again`,
      };
    if (STAGES.has(name))
      return yield { problem: `calls ${name} as a tool, and it is a stage. Start the stage with it.` };
    const fix = didYouMean(name, [...STAGES.keys(), ...tools.filter(isGrantable).map((known) => known.name)]);
    return yield {
      problem: `calls ${name}, which is neither a stage nor a tool here.${fix || ' Add its connection or plugin, or run a program with exec.'}`,
    };
  }
  if (!tool.connection && !agents.some(({ localTools }) => matchesAny(localTools, name)) && !tool.needsNoGrant)
    yield { note: `calls ${name}, which no agent has in its localTools` };
  if (!agents.some((agent) => tool.available?.(config, agent) !== false))
    yield { note: `calls ${name}, whose program, key or setting is missing here` };
  if (UNKNOWN_KEYS in given)
    return yield { note: `gets the arguments of ${name} from a value, so they are not checked` };

  const args = fitArguments(tool, given);
  const findings = [...checkArguments(tool, args)];
  yield* findings;
  if (findings.some((finding) => 'problem' in finding)) return;
  if (name === 'message') yield* checkMessage(args, given.to);
  if (name === 'workflow') yield* checkWorkflowCall(args, around);
  const { agent } = args;
  if (
    name === 'delegate' &&
    typeof agent === 'string' &&
    !isUnknown(agent) &&
    !agents.some((one) => sameName(one.name, agent))
  )
    yield {
      problem: `hands work to "${agent}", but there is no such agent.${didYouMean(
        agent,
        agents.map((one) => one.name),
      )}`,
    };
}

/** A step gives a command nothing but its text. */
const OF_COMMANDS = { properties: { command: { type: 'string' } }, required: ['command'], additionalProperties: false };

function* checkArguments(tool: UnboundTool, args: Args): Iterable<Finding> {
  const { name } = tool;
  const schema: Tool['inputSchema'] = tool.forSteps ? (OF_COMMANDS as Tool['inputSchema']) : schemaOf(tool as Tool);
  const { properties = {}, additionalProperties } = schema;
  const required: string[] = schema.required ?? [];
  const known = Object.keys(properties);
  const problems: string[] = [];
  for (const key of Object.keys(args).filter((one) => !known.includes(one))) {
    const unknown = `gives ${name} the argument "${key}", which it does not list.${didYouMean(key, known) || ` It takes: ${known.join(', ') || 'nothing'}.`}`;
    if (additionalProperties === false) problems.push(unknown);
    else if (known.length > 0 && !additionalProperties) yield { note: unknown };
  }
  for (const key of required.filter((one) => !(one in args)))
    problems.push(`gives ${name} no "${key}", which it needs. Add it.`);
  for (const problem of problems) yield { problem };
  if (problems.length > 0 || tool.forSteps) return;

  try {
    if (!isUnknown(args)) return void tool.parse(args);
    const fixed = Object.fromEntries(Object.entries(args).filter(([, value]) => !isUnknown(value)));
    const { $defs, definitions } = schema;
    const mismatch = findMismatch(JSON.parse(JSON.stringify({ properties, $defs, definitions })), fixed);
    if (mismatch) throw new UserError(`The arguments of ${name} are wrong (${mismatch}).`);
  } catch (error) {
    yield { problem: `has a mistake: ${messageOf(error)}` };
  }
}

function* checkMessage(args: Args, to: unknown): Iterable<Finding> {
  const [, action] = Object.entries(ACTIONS).find(([name]) => name === args.action) ?? [];
  if (action?.needs && !(action.needs in args))
    yield { problem: `gives message no "${action.needs}", which it needs to ${args.action}. Add it.` };
  const { target } = normalise({ target: isUnknown(args.target) ? undefined : toText(args.target) || undefined });
  if (action && action.weight !== 'read' && isIndirect(target))
    yield {
      problem: `sends to ${target}, and a name may be another channel's by then. Give it as channel:ID or user:ID.`,
    };
  if (isBeyondChat(to))
    yield { note: `sends to ${to}, which is no address in a chat, so the message is posted where the flow runs` };
}

function* checkWorkflowCall(
  { name: given, args = {}, argsJson, pipeline, action = 'run' }: Args,
  around: Surroundings,
): Iterable<Finding> {
  if (action !== 'run') return;
  const text = typeof pipeline === 'string' && !isUnknown(pipeline) ? pipeline : undefined;
  const name = given ?? (text && workflowNamedBy(text));
  if (name === undefined && text !== undefined) {
    const stages: Inspection['stages'] = [];
    yield* mistakeOf(() => pipelineWorkflow(text, around.config.catalog.tools, stages));
    for (const { stage } of stages) yield* checkStage(stage, around);
    return;
  }
  if (name === undefined && pipeline === undefined)
    return yield { problem: 'gives workflow no "name", which it needs. Add it.' };
  if (typeof name !== 'string' || isUnknown(name))
    return yield { note: 'starts a workflow or pipeline that is not checked' };
  const workflow = around.workflows.find((one) => one.name === name);
  if (workflow) return yield* checkArgumentsOf(workflow, argsJson === undefined ? args : parseJson(toText(argsJson)));
  const names = [...around.workflows, ...MONITORS].map((one) => one.name);
  yield {
    problem: `runs "${name}", but there is no such workflow.${didYouMean(name, names) || ' Put its file into workflows.dir.'}`,
  };
}
