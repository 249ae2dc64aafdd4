/**
 * Walks a workflow from its first step over the results that are stored, up to the steps that have none yet. It holds
 * no state of its own, so a first pass and one after a crash are the same. Pure.
 */

import { UserError } from '../../lib/errors.ts';
import { oneLine } from '../../lib/text.ts';
import { formatUsd } from '../../lib/usd.ts';
import type { FlowPlan } from '../../store/shapes/flow.ts';
import type { Step, Workflow } from '../../store/shapes/workflow.ts';
import { type Attempts, FlowAbort, type StepInvocation } from './attempts.ts';
import { holds } from './language/expression.ts';
import { parseStages } from './language/pipeline.ts';
import { fillShell } from './language/shell.ts';
import { fillText, resolveStdin } from './language/template.ts';
import { readJson } from './language/values.ts';
import { runBlock } from './walk/blocks.ts';
import { approvalCall, replyCall, shellCall } from './walk/calls.ts';
import { asText, type Frame, type Outcome, SKIPPED, type StepOutcome, type Walk } from './walk/frame.ts';
import { runPipeline } from './walk/pipeline.ts';

const NOTHING = /^\s*(?:\[\s*\]|null)?\s*$/;

export class Interpreter implements Walk {
  readonly marks: Walk['marks'] = new Map();
  readonly state: Walk['state'] = { noted: new Set() };
  /** For the progress message. */
  readonly warnings = new Set<string>();
  /** A failure has made it skip steps, which may be the ones that report a change. */
  isCutShort = false;

  constructor(
    readonly plan: FlowPlan,
    readonly attempts: Attempts,
    /** The names of those that are installed. */
    private readonly tools: readonly string[] = [],
  ) {}

  /** Throws a `FlowAbort` when the flow fails or is cancelled. */
  run(): StepOutcome {
    const outcome = this.workflow(this.plan.workflow, this.plan.args, {}, '');
    if (!outcome || !this.plan.quiet) return outcome;
    const isNews = !NOTHING.test(outcome.stdout) && (this.state.hasChanged !== false || !outcome.isIdle);
    return isNews ? outcome : { ...outcome, stdout: '' };
  }

  workflow(workflow: Workflow, args: Record<string, unknown>, outer: Partial<Frame>, round: string): StepOutcome {
    const own = workflow.costLimit ? [{ ...workflow.costLimit, before: this.attempts.spent.usd }] : [];
    const costLimits = [...(outer.costLimits ?? []), ...own];
    const frame = { ...outer, workflow, scope: { args, steps: {}, locals: {} }, blocks: [], costLimits };
    return this.sequence(workflow.steps, frame, round);
  }

  /** Its result is that of the last step which ran and is no approval. */
  sequence(steps: Step[], frame: Frame, round: string): StepOutcome {
    let last: Outcome = { stdout: '', exitCode: 0 };
    let isIdle: boolean | undefined;
    for (const [index, step] of steps.entries()) {
      const result = this.step(step, frame, round, last);
      if (!result) return undefined;
      if (result.exitCode !== 0 && step.skipRest) {
        for (const later of steps.slice(index + 1)) this.marks.set(later, { mark: 'skipped' });
        this.isCutShort = true;
        break;
      }
      if (step.kind === 'approval') continue;
      isIdle = result.isIdle;
      const onlyReads = index === steps.length - 1 && this.state.hasChanged === undefined;
      const isBookkeeping = this.plan.quiet && result.isStoredValue && !onlyReads;
      if (!result.skipped && !isBookkeeping) last = result;
    }
    return { stdout: last.stdout, exitCode: 0, lobsterJson: last.lobsterJson, isIdle };
  }

  step(step: Step, frame: Frame, round: string, before?: Outcome): StepOutcome {
    const { id } = step;
    this.marks.set(step, { mark: 'active' });
    let result: StepOutcome;
    try {
      const runs = step.when === undefined || holds(step.when, frame.scope);
      result = runs ? this.act(step, frame, round + id, before) : SKIPPED;
      if (result) this.requireBudget(step, frame);
    } catch (error) {
      this.marks.set(step, { mark: 'failed' });
      const isTolerated = error instanceof FlowAbort && error.tolerable && step.continueOnError;
      if (!(error instanceof UserError) && !isTolerated) throw error;
      result = { stdout: '', exitCode: 1, problem: error.message };
    }
    if (!result) return undefined;

    const { exitCode, skipped, approved, problem, stderr = '' } = result;
    const cause = problem ?? `exit code ${exitCode}${stderr.trim() && `. ${oneLine(stderr.slice(-300))}`}`;
    this.record(step, exitCode === 0 ? result : { ...result, errorMessage: cause }, frame);
    const mark = skipped ? 'skipped' : approved === false ? 'denied' : exitCode === 0 ? 'done' : 'failed';
    this.marks.set(step, { mark });
    if (exitCode === 0 || step.continueOnError) return result;
    if (approved === false) throw new FlowAbort('cancelled', id, `Step ${id}: ${problem}`);
    throw new FlowAbort('failed', id, `Step ${id} failed: ${cause}`, true);
  }

  /** Later steps may read each branch of a block, so one without a result of its own shares the block's fate. */
  private record(step: Step, result: Outcome, frame: Frame): void {
    frame.scope.steps[step.id] = result;
    for (const branch of step.kind === 'parallel' ? step.steps : []) {
      const own = Object.hasOwn(frame.scope.steps, branch.id) ? frame.scope.steps[branch.id] : undefined;
      const shared = own ?? (result.exitCode === 0 ? SKIPPED : result);
      this.record(branch, shared, frame);
      if (!own) this.marks.set(branch, { mark: shared.skipped ? 'skipped' : 'failed' });
    }
  }

  perform(frame: Frame, { call, ...invocation }: StepInvocation) {
    const checked = () => {
      this.requireBudget(invocation.step, frame);
      return call();
    };
    return this.attempts.perform({ ...invocation, call: checked });
  }

  private requireBudget(step: Step, { costLimits }: Frame): void {
    const { usd, unpriced } = this.attempts.spent;
    for (const { maxUsd, action, before } of costLimits) {
      if (unpriced > 0) this.warnings.add('cost_limit leaves out a model whose price is not known');
      if (usd - before <= maxUsd) continue;
      if (action === 'warn') this.warnings.add(`Its models have cost more than the cost_limit of $${maxUsd}`);
      else
        throw new FlowAbort(
          'failed',
          step.id,
          `Its models have cost ${formatUsd(usd - before)}, and its cost_limit is $${maxUsd}.`,
        );
    }
  }

  private act(step: Step, frame: Frame, path: string, before?: Outcome): StepOutcome {
    const { plan } = this;
    const { scope } = frame;
    const input = () => (step.stdin === undefined ? undefined : resolveStdin(step.stdin, scope));
    const perform = (invocation: Omit<StepInvocation, 'path' | 'step'>) =>
      this.perform(frame, { path, step, ...invocation });
    const replyTimeoutMs = step.timeoutMs ?? plan.replyTimeoutMs;
    switch (step.kind) {
      case 'shell':
        return perform({
          reports: true,
          call: () => shellCall(plan, step, frame, fillShell(step.command, scope), asText(input())),
        });
      case 'approval': {
        const given = asText(input());
        const shown = () => [step.preview && fillText(step.preview, scope), given].filter(Boolean).join('\n');
        const answer = perform({ call: () => approvalCall(plan, step, fillText(step.prompt, scope), shown()) });
        return answer && { ...answer, stdout: given, initiatedBy: step.initiatedBy ?? answer.initiatedBy };
      }
      case 'reply':
        return perform({ replyTimeoutMs, call: () => replyCall({ prompt: fillText(step.prompt, scope) }) });
      case 'input': {
        const subject = step.stdin === undefined ? before && (readJson(before.stdout) ?? before.stdout) : input();
        const call = () => replyCall({ ...step, prompt: fillText(step.prompt, scope) }, subject);
        const answer = perform({ replyTimeoutMs, call });
        return answer && { ...answer, response: readJson(answer.stdout), subject };
      }
      case 'pipeline':
        return runPipeline({ walk: this, step, frame, path }, parseStages(step.pipeline, scope, this.tools), input());
      default:
        return runBlock(this, step, frame, path);
    }
  }
}
