/** The calls that steps and stages make. */
import { clip } from '../../../lib/text.ts';
import type { FlowPlan } from '../../../store/shapes/flow.ts';
import type { InputRequest, Step } from '../../../store/shapes/workflow.ts';
import { fillText, resolveEnv } from '../language/template.ts';
import type { TaskCall } from '../rows.ts';
import { APPROVE_STEP, AWAIT_REPLY } from '../steps/pauses.ts';
import { shellStepTool } from '../steps/shell.ts';
import { asText, type Frame } from './frame.ts';

const MAX_PREVIEW = 3000;

export function environmentOf(step: Step, { workflow, blocks, scope, inherited }: Frame) {
  const cwd = [workflow, ...blocks, step].findLast((one) => one.cwd !== undefined)?.cwd;
  return {
    env: { ...inherited?.env, ...resolveEnv(workflow, step, scope, blocks) },
    cwd: cwd === undefined ? inherited?.cwd : fillText(cwd, scope),
  };
}

export function shellCall(plan: FlowPlan, step: Step, frame: Frame, command: string, stdin = ''): TaskCall {
  const { source } = plan;
  const { timeoutMs = longestFor(plan, frame), maxStdoutBytes = plan.maxStdoutBytes } = step;
  const environment = source === 'runbook' ? environmentOf(step, frame) : { cwd: plan.cwd };
  return {
    tool: shellStepTool.name,
    args: { command, stdin: stdin || undefined, ...environment, timeoutMs, maxStdoutBytes },
    source,
  };
}

/** A block that is given longer than the default means that for its steps too. */
export const longestFor = (plan: FlowPlan, { blocks, inherited }: Frame): number =>
  Math.max(plan.timeoutMs, inherited?.timeoutMs ?? 0, ...blocks.map(({ timeoutMs = 0 }) => timeoutMs));

function previewOf(input: string): string | undefined {
  const rest = input.length - MAX_PREVIEW;
  return rest > 0 ? `${clip(input, MAX_PREVIEW)}\n[and ${rest} more characters]` : input || undefined;
}

export function approvalCall(plan: FlowPlan, step: Step, prompt: string, input: string): TaskCall {
  const args = {
    title: clip(`${plan.workflow.name}, step ${step.id}`, 100),
    prompt,
    preview: previewOf(input),
    reason: 'the workflow asks before it goes on',
    terms: step.kind === 'approval' ? step.terms : {},
  };
  return { tool: APPROVE_STEP, args, source: 'countersign' };
}

export const replyCall = ({ prompt, schema, defaults }: Partial<InputRequest>, subject?: unknown): TaskCall => ({
  tool: AWAIT_REPLY,
  args: { prompt, schema, defaults, subject: previewOf(asText(subject ?? '')) },
  source: 'countersign',
});
