/** Reads a flow's stored tasks as the attempts of its steps, and notes which to start next. Pure. */

import { isOver } from '../../core/runs/types.ts';
import { formatDuration } from '../../lib/duration.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Step } from '../../store/shapes/workflow.ts';
import { attemptKey, retryQuestionPath } from '../../store/stored-codes.ts';
import { APPROVE_STEP } from './steps/pauses.ts';
import type { ShellReport } from './steps/shell.ts';
import type { FlowOutcome, FlowTask, TaskCall } from './types.ts';

/** Ends the flow. Only one that is `tolerable` can be got past with a fallback. */
export class FlowAbort extends Error {
  constructor(
    readonly ending: Exclude<FlowOutcome, 'succeeded'>,
    readonly step: string,
    message: string,
    readonly tolerable = false,
    readonly isConsequence = false,
  ) {
    super(message);
  }
}

export interface Wait {
  step: string;
  on: 'work' | 'approval' | 'reply' | 'decision' | 'retry';
}

export interface StepInvocation {
  /** Unique in the flow: the step, with its round and stage. */
  path: string;
  step: Step;
  /** Worked out only when it is about to be made. */
  call(): TaskCall;
  /** Its tool gives a `ShellReport` rather than text. */
  reports?: boolean;
  /** For a wait for a reply: how long it lasts. */
  replyTimeoutMs?: number;
}

export class Attempts {
  readonly starts: { key: string; call: TaskCall }[] = [];
  readonly waits: Wait[] = [];
  /** Tasks whose time is up. */
  readonly overdue: FlowTask[] = [];
  wakeAt: number | undefined;
  private readonly tasks: Map<string, FlowTask>;

  constructor(
    private readonly flowName: string,
    tasks: FlowTask[],
    private readonly now: number,
  ) {
    this.tasks = new Map(tasks.map((task) => [task.key, task]));
  }

  /** The outcome of its last attempt, or undefined while there is none yet. */
  perform(invocation: StepInvocation): ShellReport | undefined {
    const { path, step, replyTimeoutMs } = invocation;
    let failures = 0;
    let notBefore = 0;
    for (let attempt = 1; ; attempt++) {
      const key = attemptKey(path, attempt);
      const task = this.tasks.get(key);
      if (!task && notBefore > this.now) return this.wait(step, 'retry', notBefore);
      if (!task) {
        this.starts.push({ key, call: invocation.call() });
        return this.wait(step, 'work');
      }
      const deadline = replyTimeoutMs && task.createdAt + replyTimeoutMs;
      if (!isOver(task.status)) {
        if (deadline && deadline <= this.now) this.overdue.push(task);
        const isAsking = task.status === 'waiting' && task.callStatus !== 'delegated';
        return this.wait(
          step,
          isAsking ? 'approval' : deadline && task.status === 'waiting' ? 'reply' : 'work',
          deadline,
        );
      }
      if (replyTimeoutMs && task.status === 'stopped')
        return {
          stdout: '',
          exitCode: 124,
          problem: `no reply came within ${formatDuration(replyTimeoutMs)} (timeoutMs)`,
        };

      const outcome = readTaskOutcome(task, invocation);
      if (outcome.cutOff) {
        if (!this.mayRepeat(key, step, task)) return undefined;
      } else if (outcome.exitCode === 0 || ++failures >= (step.retry?.attempts ?? 1) || outcome.approved === false) {
        return outcome;
      } else {
        notBefore = (task.endedAt ?? 0) + (step.retry?.delayMs ?? 0);
      }
    }
  }

  /** Only a person can say whether a step that was cut off is safe to run again. */
  private mayRepeat(key: string, step: Step, task: FlowTask): boolean {
    const what =
      task.refusal === 'paused'
        ? 'was held back by a pause'
        : 'was interrupted, and its outcome is unknown. Check what it did';
    const args = {
      title: `retry ${this.flowName}, step ${step.id}`,
      prompt: `Step ${step.id} ${what}. Allow runs it again, and Deny cancels the flow.`,
      reason: 'a step that was cut off is never repeated unasked',
      terms: {},
    };
    const before = this.waits.length;
    const answer = this.perform({
      path: retryQuestionPath(key),
      step: { ...step, retry: undefined },
      call: () => ({ tool: APPROVE_STEP, args, source: 'countersign' }),
    });
    for (const wait of this.waits.slice(before)) wait.on = 'decision';
    if (answer?.approved === false)
      throw new FlowAbort('cancelled', step.id, `Step ${step.id} was cut off, and not run again. ${answer.problem}`);
    return answer !== undefined;
  }

  private wait(step: Step, on: Wait['on'], until?: number): undefined {
    this.waits.push({ step: step.id, on });
    if (until) this.wakeAt = Math.min(until, this.wakeAt ?? until);
    return undefined;
  }
}

function readTaskOutcome(
  { status, callStatus, refusal, result, tool }: FlowTask,
  { step, reports }: StepInvocation,
): ShellReport {
  // It was stopped because another step failed, and that failure is the one to report.
  if (status === 'stopped') throw new FlowAbort('cancelled', step.id, `Step ${step.id}: ${result}`, false, true);
  const isQuestion = tool === APPROVE_STEP;
  switch (callStatus) {
    case 'succeeded':
    case 'failed': {
      const report = reports ? parseJson(result) : undefined;
      if (isRecord(report)) return report as unknown as ShellReport;
      if (callStatus === 'failed') return { stdout: '', stderr: result, exitCode: 1, problem: result };
      return isQuestion ? { stdout: '', exitCode: 0, approved: true } : { stdout: result, exitCode: 0 };
    }
    case 'interrupted':
      return { stdout: '', exitCode: 1, cutOff: true };
    case 'denied':
    case 'expired':
      if (isQuestion) return { stdout: '', exitCode: 1, approved: false, problem: result };
      throw new FlowAbort('cancelled', step.id, `Step ${step.id}: ${result}`);
    default:
      if (refusal === 'paused') return { stdout: '', exitCode: 1, cutOff: true };
      // No retry or fallback goes round the gate.
      throw new FlowAbort('failed', step.id, `Step ${step.id}: ${result}`);
  }
}
