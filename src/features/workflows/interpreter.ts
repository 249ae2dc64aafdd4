/**
 * Walks a workflow from its first step over the results that are stored, up to the steps that have none yet. It holds
 * no state of its own, so a first pass and one after a crash are the same. Pure.
 */

import { MAX_TASKS } from '../../config/workflow-limits.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { FlowPlan } from '../../store/shapes/flow.ts';
import type { Stage, Step, VariableScope } from '../../store/shapes/workflow.ts';
import { type Attempts, FlowAbort, type StepInvocation } from './attempts.ts';
import { evaluate, holds } from './language/expression.ts';
import { parseStages, toItems, transform } from './language/pipeline.ts';
import { fillShell } from './language/shell.ts';
import { fillText, resolveEnv, resolveStdin } from './language/template.ts';
import { readJson } from './language/values.ts';
import { llmTaskTool } from './steps/llm.ts';
import { APPROVE_STEP, AWAIT_REPLY } from './steps/pauses.ts';
import { type ShellReport, shellStepTool } from './steps/shell.ts';
import type { TaskCall } from './types.ts';

/** Undefined while it is not finished. */
type StepOutcome = ShellReport | undefined;

export type StepStatus = 'done' | 'skipped' | 'failed' | 'denied' | 'active';

const MAX_PREVIEW = 3000;
const SKIPPED = { stdout: '', exitCode: 0, skipped: true };

const asText = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

/** One item stands for itself, so that `$step.json.count` reads a model's object. */
const textOfItems = (items: unknown[]): string => (items.length === 1 ? asText(items[0]) : JSON.stringify(items));

export class Interpreter {
  /** How far each step has come. In a loop, that is in its latest round. */
  readonly marks = new Map<string, { mark: StepStatus; note?: string }>();

  constructor(
    private readonly plan: FlowPlan,
    private readonly attempts: Attempts,
  ) {}

  /** Throws a `FlowAbort` when the flow fails or is cancelled. */
  run(): StepOutcome {
    return this.sequence(this.plan.workflow.steps, { args: this.plan.args, steps: {}, locals: {} }, '');
  }

  /** Its result is that of the last step which ran and is no question. */
  private sequence(steps: Step[], scope: VariableScope, round: string): StepOutcome {
    let last: ShellReport = { stdout: '', exitCode: 0 };
    for (const step of steps) {
      const result = this.step(step, scope, round);
      if (!result) return undefined;
      if (!result.skipped && step.kind !== 'approval') last = result;
    }
    return { stdout: last.stdout, exitCode: 0 };
  }

  private step(step: Step, scope: VariableScope, round: string): StepOutcome {
    const { id } = step;
    this.marks.set(id, { mark: 'active' });
    let result: StepOutcome;
    try {
      result =
        step.when === undefined || holds(step.when, scope) ? this.act(step, scope, round + id) : this.skip(step, scope);
    } catch (error) {
      this.marks.set(id, { mark: 'failed' });
      if (error instanceof UserError) result = { stdout: '', exitCode: 1, problem: error.message };
      else if (error instanceof FlowAbort && error.tolerable && step.continueOnError)
        result = { stdout: '', exitCode: 1 };
      else throw error;
    }
    if (!result) return undefined;

    scope.steps[id] = result;
    const { exitCode, skipped, approved, problem, stderr = '' } = result;
    this.marks.set(id, {
      mark: skipped ? 'skipped' : approved === false ? 'denied' : exitCode === 0 ? 'done' : 'failed',
    });
    if (exitCode === 0 || step.continueOnError) return result;
    if (approved === false) throw new FlowAbort('cancelled', id, `Step ${id}: ${problem}`);
    const cause = problem ?? `exit code ${exitCode}${stderr.trim() && `. ${oneLine(stderr.slice(-300))}`}`;
    throw new FlowAbort('failed', id, `Step ${id} failed: ${cause}`, true);
  }

  private skip(step: Step, scope: VariableScope): ShellReport {
    for (const inner of step.kind === 'parallel' ? step.steps : []) {
      scope.steps[inner.id] = this.skip(inner, scope);
      this.marks.set(inner.id, { mark: 'skipped' });
    }
    return SKIPPED;
  }

  private act(step: Step, scope: VariableScope, path: string): StepOutcome {
    const input = () => (step.stdin === undefined ? undefined : resolveStdin(step.stdin, scope));
    const perform = (invocation: Omit<StepInvocation, 'path' | 'step'>) =>
      this.attempts.perform({ path, step, ...invocation });
    switch (step.kind) {
      case 'shell':
        return perform({
          reports: true,
          call: () => this.shellCall(step, scope, fillShell(step.command, scope), asText(input())),
        });
      case 'approval':
        return perform({ call: () => this.question(step, fillText(step.prompt, scope), asText(input())) });
      case 'reply':
        return perform({
          replyTimeoutMs: step.timeoutMs ?? this.plan.replyTimeoutMs,
          call: () => ({ tool: AWAIT_REPLY, args: { prompt: fillText(step.prompt, scope) }, source: 'countersign' }),
        });
      case 'pipeline':
        return this.pipeline(step, parseStages(step.pipeline, scope), scope, path, input());
      case 'parallel':
        return this.parallel(step, scope, path);
      case 'each':
        return this.each(step, scope, path);
    }
  }

  private parallel(block: Extract<Step, { kind: 'parallel' }>, scope: VariableScope, path: string): StepOutcome {
    const halts: FlowAbort[] = [];
    const results = block.steps.map((step) => {
      try {
        return this.step(step, scope, `${path}/`);
      } catch (error) {
        if (!(error instanceof FlowAbort)) throw error;
        halts.push(error);
        scope.steps[step.id] ??= { stdout: '', exitCode: 1 };
        return SKIPPED;
      }
    });
    halts.sort((a, b) => Number(a.isConsequence) - Number(b.isConsequence));
    const fatal = halts.find(({ tolerable }) => !tolerable || !block.continueOnError);
    if (fatal) throw fatal;
    if (results.includes(undefined)) return undefined;
    if (halts[0]) throw halts[0];
    return {
      stdout: JSON.stringify(Object.fromEntries(block.steps.map(({ id }, index) => [id, outputOf(results[index])]))),
      exitCode: 0,
    };
  }

  private each(loop: Extract<Step, { kind: 'each' }>, scope: VariableScope, path: string): StepOutcome {
    const value = evaluate(loop.items, scope);
    const items =
      typeof value === 'string' && readJson(value) === undefined
        ? value.split(/\r?\n/).filter(Boolean)
        : toItems(value);
    if (items.length > MAX_TASKS) throw new UserError(`it has ${items.length} items, and the limit is ${MAX_TASKS}`);
    const outputs: unknown[] = [];
    for (const [index, item] of items.entries()) {
      for (const { id } of loop.steps) this.marks.delete(id);
      const inner = { ...scope, steps: { ...scope.steps }, locals: { ...scope.locals, [loop.as]: item, index } };
      this.marks.set(loop.id, { mark: 'active', note: `${index + 1} of ${items.length}` });
      const result = this.sequence(loop.steps, inner, `${path}[${index}]/`);
      if (!result) return undefined;
      outputs.push(outputOf(result));
    }
    return { stdout: JSON.stringify(outputs), exitCode: 0 };
  }

  private pipeline(step: Step, stages: Stage[], scope: VariableScope, path: string, input: unknown): StepOutcome {
    let items = input === undefined ? [] : toItems(input);
    let text: string | undefined;
    for (const [index, stage] of stages.entries()) {
      if (stage.kind !== 'exec' && stage.kind !== 'tool' && stage.kind !== 'llm' && stage.kind !== 'approve') {
        ({ items, text = JSON.stringify(items) } = transform(stage, items));
        continue;
      }
      const given = items;
      const reports =
        stage.kind === 'exec' || stage.kind === 'llm' || (stage.kind === 'tool' && stage.tool === shellStepTool.name);
      const result = this.attempts.perform({
        path: `${path}|${index + 1}`,
        step,
        reports,
        call: () => this.stageCall(step, stage, scope, given),
      });
      if (result?.exitCode !== 0) return result;
      if (stage.kind === 'approve') continue;
      text = result.stdout;
      if (stage.kind === 'exec' && stage.json && readJson(text) === undefined)
        throw new UserError('exec --json printed something that is not JSON');
      items = stage.kind === 'exec' && !stage.json ? text.split(/\r?\n/).filter(Boolean) : toItems(text);
    }
    return { stdout: text ?? textOfItems(items), exitCode: 0 };
  }

  private stageCall(
    step: Step,
    stage: Extract<Stage, { kind: 'exec' | 'tool' | 'llm' | 'approve' }>,
    scope: VariableScope,
    items: unknown[],
  ): TaskCall {
    const input = items.length > 0 ? textOfItems(items) : '';
    switch (stage.kind) {
      case 'exec': {
        const forms = {
          raw: () => items.map((item) => `${asText(item)}\n`).join(''),
          json: () => JSON.stringify(items),
          jsonl: () => items.map((item) => `${JSON.stringify(item)}\n`).join(''),
        };
        return this.shellCall(step, scope, stage.command, stage.stdin ? forms[stage.stdin]() : '');
      }
      case 'tool':
        // Through --args-json, a pipeline could otherwise set variables that change what an allowed command does.
        if (stage.tool === shellStepTool.name) return this.shellCall(step, scope, asText(stage.args.command), '');
        return { tool: stage.tool, args: stage.args, source: this.plan.source };
      case 'llm': {
        const { prompt, schema, model } = stage;
        return {
          tool: llmTaskTool.name,
          args: { prompt, schema, model, input, timeoutMs: step.timeoutMs ?? this.plan.timeoutMs },
          source: 'countersign',
        };
      }
      case 'approve':
        return this.question(step, stage.prompt, input);
    }
  }

  private shellCall(step: Step, scope: VariableScope, command: string, stdin: string): TaskCall {
    const { workflow, source } = this.plan;
    const { cwd = workflow.cwd, timeoutMs = this.plan.timeoutMs, maxStdoutBytes = this.plan.maxStdoutBytes } = step;
    const environment =
      source === 'runbook' ? { env: resolveEnv(workflow, step, scope), cwd: cwd && fillText(cwd, scope) } : {};
    return {
      tool: shellStepTool.name,
      args: { command, stdin: stdin || undefined, ...environment, timeoutMs, maxStdoutBytes },
      source,
    };
  }

  private question(step: Step, prompt: string, input: string): TaskCall {
    const rest = input.length - MAX_PREVIEW;
    const args = {
      title: clip(`${this.plan.workflow.name}, step ${step.id}`, 100),
      prompt,
      preview: rest > 0 ? `${clip(input, MAX_PREVIEW)}\n[and ${rest} more characters]` : input || undefined,
      reason: 'the workflow asks before it goes on',
      terms: step.kind === 'approval' ? step.terms : {},
    };
    return { tool: APPROVE_STEP, args, source: 'countersign' };
  }
}

const outputOf = (result: StepOutcome): unknown =>
  result && !result.skipped ? (readJson(result.stdout) ?? result.stdout.replace(/\n$/, '')) : null;
