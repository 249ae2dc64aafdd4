/** Calls the `step` of a plugin's flow, and notes what it asks for. Nothing is stored here. */
import type { FlowDriver, PluginFlow, TaskOutcome } from '../../../contracts/plugin/runtime.ts';
import { isOver } from '../../../core/runs/types.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip } from '../../../lib/text.ts';
import { withinTimeLimit } from '../../../lib/time-limit.ts';
import type { FlowNotes } from '../../../store/shapes/plugin.ts';
import type { FlowOutcome, FlowTask, TaskCall } from '../../workflows/rows.ts';
import { checkInput } from './input.ts';

/** A step blocks the process, and holds its transaction open. */
const MAX_STEP_MS = 2000;
const MAX_TEXT = 30_000;

export interface StepPlan {
  starts: Map<string, TaskCall>;
  timers: Map<string, number>;
  outputs: Map<string, unknown>;
  /** What it has asked for that is not there yet. */
  waits: { on: string; isWork?: boolean; until?: number }[];
  progress?: string;
  waitingOn?: string;
  ending?: { status: FlowOutcome; text: string };
}

interface Known extends Pick<FlowDriver, 'id' | 'input'> {
  tasks: FlowTask[];
  notes: FlowNotes;
  now: number;
}

const ENDINGS: TaskOutcome['status'][] = [
  'succeeded',
  'failed',
  'refused',
  'denied',
  'expired',
  'cancelled',
  'interrupted',
];

function outcomeOf({ callStatus, status: ofRun, result }: FlowTask): TaskOutcome {
  const status = ENDINGS.find((ending) => ending === callStatus) ?? (ofRun === 'stopped' ? 'stopped' : 'failed');
  return { ok: status === 'succeeded', status, output: result };
}

export function planStep(definition: PluginFlow, { id, input, tasks, notes, now }: Known): StepPlan {
  const plan: StepPlan = { starts: new Map(), timers: new Map(notes.timers), outputs: new Map(), waits: [] };
  const text = (given: unknown) => clip(String(given), MAX_TEXT);
  const end =
    (status: FlowOutcome) =>
    (given: unknown = '') => {
      plan.ending ??= { status, text: text(given) };
    };
  const driver: FlowDriver = {
    id,
    input,
    runTask(key, tool, args = {}) {
      checkInput('runTask', { key, tool, args });
      const task = tasks.find((one) => one.key === key);
      if (task && isOver(task.status)) return outcomeOf(task);
      // As a step of a pipeline: no admin has vouched for it in a file, so it is spared no question.
      if (!task && !plan.starts.has(key))
        plan.starts.set(key, { tool, args: JSON.parse(JSON.stringify(args)), source: 'pipeline' });
      const isAsking = task?.status === 'waiting';
      plan.waits.push({
        on: `${task?.callStatus === 'waiting' ? 'approval of' : 'the end of'} task ${key}`,
        isWork: !isAsking,
      });
      return undefined;
    },
    sleep(key, ms) {
      checkInput('sleep', { key, ms });
      const until = plan.timers.get(key) ?? now + ms;
      plan.timers.set(key, until);
      if (until > now) plan.waits.push({ on: `timer ${key}`, until });
      return until <= now;
    },
    received<Value>(name: string) {
      const signal = notes.signals.find(([known]) => known === name);
      if (!signal) plan.waits.push({ on: `signal ${name}` });
      return signal && { value: structuredClone(signal[1]) as Value };
    },
    emitUpdate(progress) {
      plan.progress = text(progress);
    },
    setWaiting(on) {
      plan.waitingOn = text(on);
    },
    setOutput: (name, value) => void plan.outputs.set(String(name), value),
    appendOutput(name, value) {
      plan.outputs.set(String(name), [...[plan.outputs.get(String(name)) ?? []].flat(), value]);
    },
    finish: end('succeeded'),
    fail: end('failed'),
    cancel: end('cancelled'),
  };

  const returned: unknown = withinTimeLimit(MAX_STEP_MS, () => definition.step(driver));
  if (returned instanceof Promise) {
    returned.catch(() => {});
    throw new UserError(
      'Its step is async. Make it a plain function, and move what it awaits into a tool that it runs as a task.',
    );
  }
  if (!plan.ending && plan.waits.length === 0)
    throw new UserError('Its step waits for no task, timer or signal, and did not end it. Call finish or fail.');
  // Here, so that a value which is no JSON fails the flow, and not its transaction.
  JSON.stringify([...plan.outputs.values()]);
  return plan;
}
