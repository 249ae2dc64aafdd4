import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { MAX_NESTED_FLOWS, MAX_STDOUT_BYTES } from '../../config/workflow-limits.ts';
import { loadLiveTasks, setParentCall } from '../../core/runs/runs.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { describeEach, withHeading } from '../../core/sessions/system-prompt.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { DELEGATED, defineTool } from '../../core/tools/tool.ts';
import { findRefusal } from '../../gate/access.ts';
import { buildScopes } from '../../gate/scopes.ts';
import type { Decision } from '../../gate/types.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { isRecord, parseJson, withoutUndefined } from '../../lib/json.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip } from '../../lib/text.ts';
import type { FlowPlan } from '../../store/shapes/flow.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Tx } from '../../store/store.ts';
import { bashTool } from '../tools/shell/bash.ts';
import { previewCommand } from '../tools/shell/preview.ts';
import { endEnvelope, forModel, openQuestion, pauseEnvelope, readToken } from './envelope.ts';
import type { Flows } from './flows.ts';
import { resolveArgs } from './language/args.ts';
import { outline } from './language/graph.ts';
import { pipelineWorkflow, workflowNamedBy } from './language/load.ts';
import { mayKeepState } from './language/pipeline.ts';
import { everyStepWithin } from './language/steps.ts';
import { formatInvocation } from './library.ts';
import { flowOfRun, UNFINISHED } from './rows.ts';

const input = z
  .strictObject({
    action: z.enum(['run', 'resume', 'list']).default('run'),
    name: z.string().max(200).optional().describe('Of a workflow file'),
    args: z.record(z.string(), z.unknown()).optional(),
    argsJson: z.string().optional().describe('The same as args, as text'),
    pipeline: z
      .string()
      .max(20_000)
      .optional()
      .describe(
        "Instead of name, such as: exec --json --shell 'cat a.json' | where 'size>3' | pick name | table. The pipeline commands.list gives all stages",
      ),
    cwd: z.string().min(1).max(1000).optional().describe("For a pipeline's commands: a folder of the workspace"),
    timeoutMs: z.int().min(1).max(3_600_000).optional().describe('For each step'),
    maxStdoutBytes: z.int().min(1).max(MAX_STDOUT_BYTES).optional(),
    token: z.string().max(100).optional().describe('For resume: the resumeToken'),
    approve: z.boolean().optional().describe('For resume: false cancels. Only a person can approve'),
  })
  // One spelling reaches the gate, so that no other gets round a rule on name or args.
  .transform(({ argsJson, ...given }, context) => {
    const args = argsJson === undefined ? given.args : parseJson(argsJson);
    if (argsJson !== undefined && (given.args || !isRecord(args)))
      context.addIssue('argsJson must be a JSON object, and stands instead of args');
    const name = workflowNamedBy(given.pipeline ?? '');
    const named = name === undefined ? {} : { name, pipeline: undefined };
    const all = { ...given, ...named, args: isRecord(args) ? args : undefined };
    return withoutUndefined(all) as typeof given;
  });

type WorkflowInput = z.output<typeof input>;

type Dependencies = ToolCallContext<{ config: Current<Config>; workflows: FileCollection<Workflow>; flows: Flows }>;

function buildPlan(
  { name, pipeline, args = {}, cwd, timeoutMs, maxStdoutBytes }: WorkflowInput,
  { config, workflows, requestContext, run, call }: Dependencies,
): FlowPlan {
  if ((name === undefined) === (pipeline === undefined))
    throw new UserError('Give either the name of a workflow, or a pipeline.');
  const workflow =
    pipeline === undefined
      ? workflows.all.find((one) => one.name === name)
      : pipelineWorkflow(pipeline, config.current.catalog.tools);
  if (!workflow) {
    const names = workflows.all.map((one) => one.name);
    const fix =
      didYouMean(name ?? '', names) ||
      (names.length > 0 ? ` There are: ${names.join(', ')}.` : ' An admin can put one into workflows.dir.');
    throw new UserError(
      `There is no workflow "${name}"${workflows.problems.size > 0 ? ', or its file is broken' : ''}.${fix}`,
    );
  }
  // Its commands run unasked, and another folder would give them other scripts.
  if (cwd !== undefined && pipeline === undefined)
    throw new UserError('Only a pipeline takes cwd. A workflow file sets its own, so leave it out.');
  const steps = everyStepWithin(workflow);
  const keepsState = steps.some((step) => step.kind === 'pipeline' && mayKeepState(step.pipeline));
  const refusal =
    steps.some(({ kind }) => kind === 'shell') && findRefusal(bashTool, buildScopes(config.current, requestContext));
  if (refusal) throw new UserError(`Workflow ${workflow.name} has shell steps, and ${refusal.reason}.`);
  if (run.depth >= MAX_NESTED_FLOWS)
    throw new UserError(`Flows and delegated tasks nest ${MAX_NESTED_FLOWS} deep at most.`);
  return {
    workflow,
    args: resolveArgs(workflow, args),
    source: pipeline === undefined ? 'runbook' : 'pipeline',
    timeoutMs: timeoutMs ?? config.current.workflows.timeoutMs,
    maxStdoutBytes: maxStdoutBytes ?? config.current.workflows.maxStdoutBytes,
    replyTimeoutMs: config.current.approvals.timeout,
    cwd,
    // A model that asked needs the output, whatever it says.
    quiet: (keepsState && run.origin.schedule !== undefined && call.source !== 'model') || undefined,
  };
}

/** A workflow that is a step of another started as that one did. */
function startsUnasked({ verdict, by }: Decision, origin: Origin): true | undefined {
  if (by === 'workflow') return origin.startedUnasked;
  return (verdict === 'allow' && by === 'level') || undefined;
}

/** A token lets its holder wait for the flow again, or give it up. Whatever `approve` says, a card stays open. */
async function resume(tx: Tx, { token = '', approve }: WorkflowInput, { flows, run, call }: Dependencies) {
  const { run: own, spend } = await readToken(tx.db, token);
  if (own.kind !== 'flow' || own.root !== run.root) throw new UserError('That token belongs to another conversation.');
  await spend();
  const flow = await flowOfRun(tx.db, own.id);
  if (!UNFINISHED.includes(flow.status)) return forModel(endEnvelope(flow));
  const question = await openQuestion(
    tx.db,
    (await loadLiveTasks(tx.db, own.id)).map(({ id }) => id),
  );
  if (question && approve !== false) {
    const note = 'Only a person can answer. The flow goes on by itself when one does, and reports in this thread.';
    return JSON.stringify({ note, ...(await pauseEnvelope(tx.db, own.id, question, flow.id)) });
  }
  if (approve === false) {
    await flows.cancel(tx, flow, `It was given up for ${run.requester}.`, run.requester);
    return forModel(endEnvelope(await flowOfRun(tx.db, own.id)));
  }
  await setParentCall(tx.db, own.id, call.id);
  return DELEGATED;
}

export const workflowTool = defineTool({
  name: 'workflow',
  description:
    "Run one of the team's workflows, or a pipeline, and get its result. When it needs approval, people get a card, and it goes on by itself.",
  effect: 'read',
  dangerous: false,
  startsRuns: true,
  capability: 'workflows',
  input,
  traitsFor: ({ action }) =>
    (({ run: { effect: 'execute', dangerous: true }, resume: { effect: 'write' }, list: {} }) as const)[action],
  async preview(args, context, deps: Dependencies) {
    if (args.action !== 'run') return { details: [{ label: 'Action', text: args.action }] };
    const plan = buildPlan(args, deps);
    const {
      details: [shell],
      basis,
    } = await previewCommand('', context);
    const values = Object.entries(plan.args)
      .map(([key, value]) => `${key} = ${JSON.stringify(value)}`)
      .join('\n');
    const trust =
      plan.source === 'runbook'
        ? 'which then run without asking, unless a rule asks'
        : 'each of which passes the gate again';
    return {
      title: clip(`workflow ${args.name ?? 'pipeline'}`, 100),
      details: [
        ...(values ? [{ label: 'Arguments', text: values }] : []),
        ...(plan.cwd ? [{ label: 'Folder', text: plan.cwd, format: 'line' as const }] : []),
        { label: `Steps${shell?.label.replace('Command', '')}, ${trust}`, text: outline(plan.workflow) },
      ],
      // The arguments are bound by the call's hash, and an approver may edit them.
      basis: sha256(canonicalJson(plan.workflow) + basis),
    };
  },
  async commit(args, tx, deps: Dependencies & { decision: Decision }) {
    const { workflows, flows, run, call, decision } = deps;
    if (args.action === 'resume') return resume(tx, args, deps);
    if (args.action === 'list')
      return (
        workflows.all.map((one) => [formatInvocation(one), one.description].filter(Boolean).join(': ')).join('\n') ||
        'There are no workflow files.'
      );
    const plan = buildPlan(args, deps);
    const origin = { ...run.origin, files: undefined, startedUnasked: startsUnasked(decision, run.origin) };
    await flows.create(tx, {
      name: plan.workflow.name,
      plan,
      session: run.root,
      agent: run.agent,
      origin,
      parent: { run, call: call.id },
    });
    return DELEGATED;
  },
});

export const workflowsSection =
  (workflows: FileCollection<Workflow>): PromptSection =>
  ({ tools }) => {
    if (!tools.includes(workflowTool.name)) return undefined;
    const entries = workflows.all.map((one) => ({ name: formatInvocation(one), description: one.description ?? '' }));
    return withHeading('Workflows, with their arguments:', describeEach(entries));
  };
