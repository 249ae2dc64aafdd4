import type { FlowPlan } from '../../../store/shapes/flow.ts';
import type { Step, VariableScope, Workflow } from '../../../store/shapes/workflow.ts';
import type { Attempts, StepInvocation } from '../attempts.ts';
import type { ShellReport } from '../steps/shell.ts';

export interface Outcome extends ShellReport {
  /** It has nothing to say unless the state has changed: it was skipped, or it ends in a stage of state. */
  isIdle?: boolean;
  /** Its output is only what `state.get` or `state.set` passed on. */
  isStoredValue?: boolean;
}

/** Undefined while it is not finished. */
export type StepOutcome = Outcome | undefined;

export type StepStatus = 'done' | 'skipped' | 'failed' | 'denied' | 'active';

/** Where a step stands. */
export interface Frame {
  workflow: Workflow;
  scope: VariableScope;
  /** The blocks around it, the outermost first. Their `env` and `cwd` are its defaults. */
  blocks: Step[];
  /** What the step that included this workflow would give a command. */
  inherited?: { env: Record<string, string>; cwd?: string; timeoutMs: number };
  /** Of this workflow and those that include it, each with what had been spent when it began. */
  costLimits: (NonNullable<Workflow['costLimit']> & { before: number })[];
}

/** One walk through a flow, as its blocks and stages see it. */
export interface Walk {
  plan: FlowPlan;
  attempts: Attempts;
  /** How far each step has come. In a loop, that is in its latest round. */
  marks: Map<Step, { mark: StepStatus; note?: string }>;
  /** The keys under which `diff.last` has found a change, and whether any state has changed, once some is compared. */
  state: { noted: Set<string>; hasChanged?: boolean };
  perform(frame: Frame, invocation: StepInvocation): ShellReport | undefined;
  step(step: Step, frame: Frame, round: string): StepOutcome;
  sequence(steps: Step[], frame: Frame, round: string): StepOutcome;
  workflow(workflow: Workflow, args: Record<string, unknown>, outer: Partial<Frame>, round: string): StepOutcome;
}

export const SKIPPED: Outcome = { stdout: '', exitCode: 0, skipped: true, isIdle: true };

export const asText = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

/** One item stands for itself, so that `$step.json.count` reads a model's object. */
export const valueOfItems = (items: unknown[]): unknown => (items.length === 1 ? items[0] : items);
