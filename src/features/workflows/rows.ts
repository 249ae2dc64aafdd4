/** A flow and its tasks, as they are read from the database. */
import type { Call } from '../../core/runs/types.ts';
import { fromJson } from '../../store/json.ts';
import type { FlowStatus } from '../../store/shapes/flow.ts';
import type { CallSource, RunStatus } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import { decodeRefusal, type RefusalReason } from '../../store/stored-codes.ts';
import type { Row } from '../../store/tables.ts';
import { APPROVE_STEP } from './steps/pauses.ts';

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
  requester: string;
  /** Those who allowed its call. */
  approvers: string[];
  /** What the agent that it handed work to has cost. */
  usd?: number | null;
}

export async function loadTasks(db: Db, { run }: Flow): Promise<FlowTask[]> {
  const rows = await db
    .selectFrom('runs')
    .leftJoin('calls', (join) => join.onRef('calls.run', '=', 'runs.id').onRef('calls.model_call_id', '=', 'runs.uid'))
    .leftJoin('runs as child', (join) => join.onRef('child.parent_call', '=', 'calls.id').on('child.kind', '=', 'chat'))
    .select([
      'runs.id as run',
      'runs.task',
      'runs.requester',
      'child.spent',
      'runs.status',
      'runs.created_at as createdAt',
      'runs.ended_at as endedAt',
      'tool',
      'calls.status as callStatus',
      'calls.result',
      'runs.result as cause',
    ])
    .where('runs.parent_run', '=', run)
    .orderBy('runs.id')
    .execute();
  const votes = await db
    .selectFrom('runs')
    .innerJoin('calls', 'calls.run', 'runs.id')
    .innerJoin('approvals', 'approvals.call', 'calls.id')
    .innerJoin('votes', 'votes.approval', 'approvals.id')
    .select(['runs.id as run', 'votes.person'])
    .where('runs.parent_run', '=', run)
    .where('calls.tool', '=', APPROVE_STEP)
    .where('calls.status', '=', 'succeeded')
    .orderBy('votes.created_at')
    .execute();
  return rows.map(({ task, result, cause, spent, ...row }) => ({
    ...row,
    approvers: votes.filter((vote) => vote.run === row.run).map(({ person }) => person),
    usd: spent ? fromJson(spent).usd : undefined,
    key: task ?? '',
    refusal: row.callStatus === 'refused' ? decodeRefusal(result) : undefined,
    result: result ?? cause ?? '',
  }));
}

export const findFlow = (db: Db, id: string): Promise<Flow | undefined> =>
  db.selectFrom('flows').selectAll().where('id', '=', id).executeTakeFirst();

export const flowOfRun = (db: Db, run: number): Promise<Flow> =>
  db.selectFrom('flows').selectAll().where('run', '=', run).executeTakeFirstOrThrow();
