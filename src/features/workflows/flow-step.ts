import { MAX_STORED_CHARACTERS, MAX_TASKS } from '../../config/workflow-limits.ts';
import type { TimedWork } from '../../core/jobs/timed.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { addCall } from '../../core/runs/calls.ts';
import { type Runs, setRunInput } from '../../core/runs/runs.ts';
import { isOver, isStep, loadRun, type Run } from '../../core/runs/types.ts';
import { updateSession } from '../../core/sessions/sessions.ts';
import type { BudgetDependencies } from '../../core/spending/budgets.ts';
import { gateOnBudget } from '../../core/spending/raise.ts';
import { findTool } from '../../core/tools/find-tool.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { clip } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson } from '../../store/json.ts';
import type { FlowPlan } from '../../store/shapes/flow.ts';
import type { Step } from '../../store/shapes/workflow.ts';
import type { Tx } from '../../store/store.ts';
import { decodeTaskPurpose } from '../../store/stored-codes.ts';
import { Attempts, FlowAbort, type Wait } from './attempts.ts';
import { forModel, openQuestion, pauseEnvelope } from './envelope.ts';
import type { Flows } from './flows.ts';
import { findWaitingSource } from './flows.ts';
import { Interpreter } from './interpreter.ts';
import { innerSteps } from './language/steps.ts';
import { type Flow, type FlowTask, flowOfRun, loadTasks, type TaskCall } from './rows.ts';
import { settleState } from './state.ts';
import { fitArguments } from './step-arguments.ts';
import { llmTaskTool } from './steps/llm.ts';
import { APPROVE_STEP } from './steps/pauses.ts';
import type { StepStatus } from './walk/frame.ts';

const MAX_LINES = 16;
const MAX_OUTPUT_KEPT = 4000;

const SIGNS: Record<StepStatus, string> = { done: '✓', skipped: '–', failed: '✗', denied: '✗', active: '▶' };

const AWAITED: Record<Wait['on'], string> = {
  decision: 'a decision on the retry of',
  approval: 'approval of',
  reply: 'a reply to',
  retry: 'the next attempt of',
  pause: 'the next batch of',
  work: 'the end of',
};

interface Dependencies extends BudgetDependencies {
  evaluator: PolicyEvaluator;
  runs: Runs;
  flows: Flows;
  /** For a flow that code drives, such as a plugin's. */
  stepWithoutPlan(tx: Tx, run: Run, flow: Flow): Promise<void>;
}

/** What the driver does for a flow, or for a task, when it has no call to process. One transaction each. */
export class FlowStep {
  constructor(private readonly deps: Dependencies) {}

  async take(tx: Tx, { id }: Run): Promise<void> {
    const run = await loadRun(tx.db, id);
    if (run.status !== 'running') return;
    if (run.kind === 'task') return this.takeTask(tx, run);
    const flow = await flowOfRun(tx.db, run.id);
    // First, so that whatever follows can wake it again.
    await this.deps.runs.move(tx, run, 'running', 'waiting');
    if (flow.plan) await this.interpret(tx, run, flow, fromJson(flow.plan));
    else await this.deps.stepWithoutPlan(tx, run, flow);
  }

  private async takeTask(tx: Tx, run: Run): Promise<void> {
    const { runs, evaluator } = this.deps;
    const made = await tx.db
      .selectFrom('calls')
      .select(['status', 'tool'])
      .where('run', '=', run.id)
      .where('model_call_id', '=', run.uid)
      .executeTakeFirst();
    if (made) {
      // An Allow is a person's word as much as a message is, so the call that it is about may be made again.
      if (made.tool === APPROVE_STEP && made.status === 'succeeded' && decodeTaskPurpose(run.task) === 'retry_question')
        await updateSession(tx.db, run.root, { person_wrote_at: tx.db.now() });
      return void (await runs.move(tx, run, 'running', made.status === 'succeeded' ? 'done' : 'failed'));
    }

    const { tool, args, source } = fromJson<TaskCall>(run.input);
    const requestContext =
      tool === llmTaskTool.name && (await evaluator.loadRequestContext(tx.db, run).catch(asUserError));
    const budget =
      requestContext && !(requestContext instanceof UserError)
        ? await gateOnBudget(tx.db, this.deps, run, requestContext)
        : 'open';
    if (budget === 'asked') return;
    if (budget !== 'open') return void (await runs.move(tx, run, 'running', 'failed', budget.refusal));
    const known = isStep(source) && findTool(await evaluator.loadTools(tx.db, run.requester), tool, source);
    const fitted = known && isRecord(args) ? fitArguments(known, args, run.agent) : args;
    await addCall(tx.db, run, { source, model_call_id: run.uid, tool, args: JSON.stringify(fitted) });
    await setRunInput(tx.db, run.id, tool);
  }

  private async interpret(tx: Tx, run: Run, flow: Flow, plan: FlowPlan): Promise<void> {
    const { flows } = this.deps;
    const tasks = await loadTasks(tx.db, flow);
    const attempts = new Attempts(flow.name, tasks, tx.db.now());
    const interpreter = new Interpreter(plan, attempts, this.deps.config.current.catalog.tools);
    const outcome = runInterpreter(interpreter, attempts, tasks);
    const progress = [renderProgress(plan.workflow.steps, interpreter.marks), ...interpreter.warnings].join('\n');
    await flows.emitUpdate(tx, flow, progress, outcome instanceof FlowAbort ? outcome.step : attempts.waits[0]?.step);
    await flows.setWakeTime(tx, flow, outcome ? null : (attempts.wakeAt ?? null));

    for (const task of new Set(attempts.overdue)) await flows.stopTask(tx, task.run, SYSTEM);
    if (outcome instanceof FlowAbort)
      return this.halt(
        tx,
        flow,
        tasks.filter((task) => !attempts.overdue.includes(task)),
        outcome,
      );
    if (outcome) {
      if (!interpreter.isCutShort) await settleState(tx.db, flow, run, interpreter.state.noted);
      await flows.setOutput(tx, flow, 'result', clip(outcome.stdout, MAX_OUTPUT_KEPT));
      return flows.finish(tx, flow, outcome.stdout);
    }
    for (const { key, call } of attempts.starts) await flows.runTask(tx, flow, key, call);
    const [wait] = (['decision', 'approval', 'reply', 'retry', 'pause'] as const).flatMap((on) =>
      attempts.waits.filter((one) => one.on === on),
    );
    if (!wait) return flows.resume(tx, flow);
    await flows.setWaiting(
      tx,
      flow,
      `${AWAITED[wait.on]} step ${wait.step}`,
      wait.on === 'decision' ? 'blocked' : 'waiting',
    );

    const question =
      (await findWaitingSource(tx.db, run)) === 'model' &&
      (await openQuestion(
        tx.db,
        tasks.map((task) => task.run),
      ));
    if (question)
      await this.deps.runs.handBack(tx, run, forModel(await pauseEnvelope(tx.db, run.id, question, flow.id)));
  }

  /** Cards come down at once. A command that is running beside the failure is left to end, since half of one is worse. */
  private async halt(tx: Tx, flow: Flow, tasks: FlowTask[], { ending, message }: FlowAbort): Promise<void> {
    const { flows } = this.deps;
    if (!tasks.some(({ status, callStatus }) => callStatus === 'executing' && !isOver(status)))
      return ending === 'failed' ? flows.fail(tx, flow, message) : flows.cancel(tx, flow, message, SYSTEM);
    for (const task of tasks)
      if (!isOver(task.status) && task.callStatus !== 'executing') await flows.stopTask(tx, task.run, SYSTEM);
    await flows.setWaiting(tx, flow, `the steps beside the one that stopped it. ${message}`);
  }
}

function runInterpreter(interpreter: Interpreter, attempts: Attempts, tasks: FlowTask[]) {
  let result: ReturnType<Interpreter['run']>;
  try {
    result = interpreter.run();
  } catch (error) {
    if (error instanceof FlowAbort) return error;
    throw error;
  }
  if (attempts.starts.length === 0) return result;
  const stop = (why: string) => new FlowAbort('failed', attempts.waits[0]?.step ?? '', `${why} Split the work.`);
  if (tasks.length + attempts.starts.length > MAX_TASKS) return stop(`A flow can make ${MAX_TASKS} calls at most.`);
  const stored = tasks.reduce((sum, task) => sum + task.result.length, 0);
  return stored > MAX_STORED_CHARACTERS ? stop('Its steps have printed more than 32 MB in all.') : undefined;
}

/** A line for each step. Of a long workflow, only those around the current one. */
function renderProgress(steps: Step[], marks: Interpreter['marks']): string {
  const toRows = (step: Step, indent = ''): { line: string; isReached: boolean }[] => {
    const { mark, note } = marks.get(step) ?? {};
    const line = `${indent}${mark ? SIGNS[mark] : '·'} ${clip(step.id, 40)}${note ? ` (${note})` : ''}${mark === 'skipped' ? ' (skipped)' : ''}`;
    const inner = innerSteps(step).flatMap((one) => toRows(one, `${indent}  `));
    return [{ line, isReached: mark !== undefined }, ...inner];
  };
  const rows = steps.flatMap((step) => toRows(step));
  const lines = rows.map(({ line }) => line);
  const current = rows.findLastIndex(({ isReached }) => isReached);
  const start = Math.max(0, Math.min(current - MAX_LINES / 2, lines.length - MAX_LINES));
  const later = lines.length - start - MAX_LINES;
  return [
    ...(start > 0 ? [`… ${start} before`] : []),
    ...lines.slice(start, start + MAX_LINES),
    ...(later > 0 ? [`… ${later} more`] : []),
  ].join('\n');
}

/** Wakes a flow whose retry is due, or whose wait is over. */
export const flowTimers = (runs: Runs): TimedWork<number> => ({
  kind: 'flow',
  parseKey: Number,
  rows: (db) => db.selectFrom('flows').select(['run as key', 'wake_at as at', 'session as scope']),
  handle: (id, ifDue) => ifDue((tx) => runs.move(tx, { id }, 'waiting', 'running')),
});
