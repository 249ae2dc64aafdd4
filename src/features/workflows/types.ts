import type { Call, CallSource, RunStatus } from '../../core/runs/types.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

/** `blocked`: a step was cut off, and a person must say whether to run it again. */
export type FlowStatus = 'queued' | 'running' | 'waiting' | 'blocked' | 'succeeded' | 'failed' | 'cancelled';

export type Ending = Extract<FlowStatus, 'succeeded' | 'failed' | 'cancelled'>;

export const UNFINISHED: FlowStatus[] = ['queued', 'running', 'waiting', 'blocked'];

export type Flow = Row<'flows'>;

/** All that a workflow's run depends on, so that no later change to a file or the config alters it. */
export interface FlowPlan {
  workflow: Workflow;
  args: Record<string, unknown>;
  source: Extract<CallSource, 'runbook' | 'pipeline'>;
  timeoutMs: number;
  maxStdoutBytes: number;
  replyTimeoutMs: number;
}

/** What a task is to do: one call, through the gate. */
export interface TaskCall {
  tool: string;
  args: object;
  source: CallSource;
}

export interface FlowTask {
  run: number;
  key: string;
  status: RunStatus;
  createdAt: number;
  endedAt: number | null;
  /** Null until its call is made, and if it never was. */
  tool: string | null;
  callStatus: Call['status'] | null;
  result: string;
}

export async function loadTasks(db: Db, { run }: Flow): Promise<FlowTask[]> {
  const rows = await db
    .selectFrom('runs')
    .leftJoin('calls', (join) => join.onRef('calls.run', '=', 'runs.id').onRef('calls.model_call_id', '=', 'runs.uid'))
    .select([
      'runs.id as run',
      'task',
      'runs.status',
      'created_at as createdAt',
      'ended_at as endedAt',
      'tool',
      'calls.status as callStatus',
      'calls.result',
      'runs.result as cause',
    ])
    .where('parent_run', '=', run)
    .orderBy('runs.id')
    .execute();
  return rows.map(({ task, result, cause, ...row }) => ({ ...row, key: task ?? '', result: result ?? cause ?? '' }));
}

export const findFlow = (db: Db, id: string): Promise<Flow | undefined> =>
  db.selectFrom('flows').selectAll().where('id', '=', id).executeTakeFirst();

export const flowOfRun = (db: Db, run: number): Promise<Flow> =>
  db.selectFrom('flows').selectAll().where('run', '=', run).executeTakeFirstOrThrow();
