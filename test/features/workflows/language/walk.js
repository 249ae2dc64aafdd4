import { Attempts, FlowAbort } from '../../../../src/features/workflows/attempts.ts';
import { Interpreter } from '../../../../src/features/workflows/interpreter.ts';
import { resolveArgs } from '../../../../src/features/workflows/language/args.ts';
import { bash } from './support.js';

const REPORTING = ['bash', 'llm_task', 'state.get', 'state.set', 'diff.last', 'workflows.list'];

/** With real bash. People allow everything. */
export function act({ tool, args }, cwd) {
  if (tool === 'bash') return bash(args.command, { cwd, env: args.env, input: args.stdin });
  return { stdout: tool === 'approve_step' ? 'Allowed.' : '{}' };
}

/**
 * Takes a workflow to its end with the real interpreter, which starts from the top after each task, on a clock of its
 * own. `perform` gives a call's result, and may say how many `ms` it takes.
 */
export function walk(workflow, { args = {}, perform = act, plan: more } = {}) {
  const limits = { timeoutMs: 20_000, maxStdoutBytes: 512_000, replyTimeoutMs: 86_400_000 };
  const plan = { workflow, args: resolveArgs(workflow, args), source: 'runbook', ...limits, ...more };
  const tasks = [];
  for (let now = 1; ; ) {
    const attempts = new Attempts(workflow.name, tasks, now);
    const interpreter = new Interpreter(plan, attempts);
    let outcome;
    let failure;
    try {
      outcome = interpreter.run();
    } catch (error) {
      if (!(error instanceof FlowAbort)) throw error;
      failure = error.message;
    }
    for (const task of attempts.overdue) Object.assign(task, { status: 'stopped', endedAt: now });
    if (outcome || failure) return { output: outcome?.stdout, failure, tasks, warnings: [...interpreter.warnings] };

    for (const { key, call } of attempts.starts) {
      const { ms = 1, ...report } = { exitCode: 0, stdout: '', ...perform(call) };
      const result = REPORTING.includes(call.tool) ? JSON.stringify(report) : report.stdout;
      const ended = { status: 'done', callStatus: report.exitCode ? 'failed' : 'succeeded', result, endedAt: now + ms };
      const people = { requester: 'slack:UBOB', approvers: ['slack:UALICE'] };
      tasks.push({ key, ...call, ...people, status: 'running', callStatus: 'executing', createdAt: now, ended });
    }
    if (attempts.starts.length > 0) continue;
    const running = tasks.filter(({ status }) => status === 'running');
    now = Math.min(attempts.wakeAt ?? Infinity, ...running.map(({ ended }) => ended.endedAt));
    if (now === Infinity) throw new Error('It waits, and nothing will wake it');
    for (const task of running) if (task.ended.endedAt <= now) Object.assign(task, task.ended);
  }
}
