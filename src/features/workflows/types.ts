import type { Call } from '../../core/runs/types.ts';
import type { FlowStatus } from '../../store/shapes/flow.ts';
import type { CallSource, RunStatus } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import { decodeRefusal, type RefusalReason } from '../../store/stored-codes.ts';
import type { Row } from '../../store/tables.ts';

export type FlowOutcome = Extract<FlowStatus, 'succeeded' | 'failed' | 'cancelled'>;

export const UNFINISHED: FlowStatus[] = ['queued', 'running', 'waiting', 'blocked'];

export type Flow = Row<'flows'>;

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
  /** Set when its call was refused. */
  refusal?: RefusalReason;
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
  return rows.map(({ task, result, cause, ...row }) => ({
    ...row,
    key: task ?? '',
    refusal: row.callStatus === 'refused' ? decodeRefusal(result) : undefined,
    result: result ?? cause ?? '',
  }));
}

export const findFlow = (db: Db, id: string): Promise<Flow | undefined> =>
  db.selectFrom('flows').selectAll().where('id', '=', id).executeTakeFirst();

export const flowOfRun = (db: Db, run: number): Promise<Flow> =>
  db.selectFrom('flows').selectAll().where('run', '=', run).executeTakeFirstOrThrow();
