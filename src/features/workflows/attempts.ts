/** Reads a flow's stored tasks as the attempts of its steps, and notes which to start next. Pure. */

import { isOver } from '../../core/runs/types.ts';
import { formatDuration } from '../../lib/duration.ts';
import { sha256 } from '../../lib/ids.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Retry, Step } from '../../store/shapes/workflow.ts';
import { attemptKey, retryQuestionPath } from '../../store/stored-codes.ts';
import type { FlowOutcome, FlowTask, TaskCall } from './rows.ts';
import { APPROVE_STEP } from './steps/pauses.ts';
import type { ShellReport } from './steps/shell.ts';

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
  path: string;
  on: 'work' | 'approval' | 'reply' | 'decision' | 'retry' | 'pause';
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
  starts: { key: string; call: TaskCall }[] = [];
  waits: Wait[] = [];
  /** Tasks whose time is up, or whose result nobody needs any more. */
  readonly overdue: FlowTask[] = [];
  /** What the models have cost, in the attempts that were read so far. */
  readonly spent = { usd: 0, unpriced: 0 };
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
      if (!task && notBefore > this.now) return this.wait(step, path, 'retry', notBefore);
      if (!task) {
        this.starts.push({ key, call: invocation.call() });
        return this.wait(step, path, 'work');
      }
      const deadline = replyTimeoutMs && task.createdAt + replyTimeoutMs;
      if (!isOver(task.status)) {
        if (deadline && deadline <= this.now) this.overdue.push(task);
        const isAsking = task.status === 'waiting' && task.callStatus !== 'delegated';
        return this.wait(
          step,
          path,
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
      const usd = task.usd === undefined ? outcome.usd : task.usd;
      if (usd === null) this.spent.unpriced++;
      else this.spent.usd += usd ?? 0;
      if (outcome.cutOff) {
        if (!this.mayRepeat(key, step, task)) return undefined;
      } else if (outcome.exitCode === 0 || ++failures >= (step.retry?.attempts ?? 1) || outcome.approved === false) {
        return outcome;
      } else {
        notBefore = (task.endedAt ?? 0) + delayAfter(failures, step.retry, task.endedAt);
      }
    }
  }

  /** The tasks of a block or a stage. */
  within(path: string): FlowTask[] {
    return [...this.tasks.values()].filter(({ key }) => isWithin(key, path));
  }

  /** When the last of those ended. Zero if none has. */
  endOf(path: string): number {
    return Math.max(0, ...this.within(path).map(({ endedAt }) => endedAt ?? 0));
  }

  /** Whether that time has come. If not, the flow waits for it. */
  reaches(time: number, step: Step, path: string, on: 'retry' | 'pause'): boolean {
    if (time > this.now) this.wait(step, path, on, time);
    return time <= this.now;
  }

  /** Starts nothing more there, and stops what is under way. */
  abandon(path: string): void {
    this.starts = this.starts.filter(({ key }) => !isWithin(key, path));
    this.waits = this.waits.filter((wait) => !isWithin(wait.path, path));
    this.overdue.push(...this.within(path).filter(({ status }) => !isOver(status)));
  }

  /** Gives `work` that long from its first call. What was stopped for being late reads as late on every later walk. */
  limit<Result>(
    path: string,
    timeoutMs: number | undefined,
    work: () => Result | undefined,
  ): Result | ShellReport | undefined {
    const [first] = timeoutMs ? this.within(path) : [];
    if (!first || !timeoutMs) return work();
    const deadline = first.createdAt + timeoutMs;
    try {
      const result = work();
      if (result) return result;
    } catch (error) {
      if (!(error instanceof FlowAbort && error.isConsequence) || deadline > this.now) throw error;
    }
    if (deadline > this.now) return this.wakeBy(deadline);
    this.abandon(path);
    return { stdout: '', exitCode: 124, problem: `it ran for longer than ${formatDuration(timeoutMs)} (timeoutMs)` };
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

  private wait(step: Step, path: string, on: Wait['on'], until?: number): undefined {
    this.waits.push({ step: step.id, path, on });
    return until ? this.wakeBy(until) : undefined;
  }

  private wakeBy(time: number): undefined {
    this.wakeAt = Math.min(time, this.wakeAt ?? time);
  }
}

const isWithin = (key: string, path: string): boolean =>
  key.startsWith(path) && /^(?:$|[[/| ])/.test(key.slice(path.length));

/** Jitter comes from `seed`, since every walk must find the same time. */
export function delayAfter(failures: number, retry: Retry | undefined, seed: number | null): number {
  if (!retry) return 0;
  const { delayMs, exponential, jitter, maxDelayMs = Infinity } = retry;
  const delay = Math.min(delayMs * (exponential ? 2 ** (failures - 1) : 1), maxDelayMs);
  const share = jitter ? 0.9 + (0.2 * Number.parseInt(sha256(String(seed)).slice(0, 4), 16)) / 0xffff : 1;
  return Math.round(Math.min(delay * share, maxDelayMs));
}

function readTaskOutcome(
  { status, callStatus, refusal, result, tool, approvers, requester }: FlowTask,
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
      return isQuestion
        ? { stdout: '', exitCode: 0, approved: true, approvedBy: approvers.join(', '), initiatedBy: requester }
        : { stdout: result, exitCode: 0 };
    }
    case 'interrupted':
      return { stdout: '', exitCode: 1, cutOff: true };
    case 'denied':
    case 'expired':
      if (isQuestion) return { stdout: '', exitCode: 1, approved: false, initiatedBy: requester, problem: result };
      throw new FlowAbort('cancelled', step.id, `Step ${step.id}: ${result}`);
    default:
      if (refusal === 'paused') return { stdout: '', exitCode: 1, cutOff: true };
      // No retry or fallback goes round the gate.
      throw new FlowAbort('failed', step.id, `Step ${step.id}: ${result}`);
  }
}
