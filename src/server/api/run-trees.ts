/** A run with all that works for it: its calls, their flows and delegates, and those flows' steps. */

import { type Call, isOver, type Run } from '../../core/runs/types.ts';
import type { Db } from '../../store/store.ts';
import { describeAttempt } from '../../store/stored-codes.ts';
import type { Row } from '../../store/tables.ts';

const BATCH = 500;

export interface RunNode
  extends Pick<Run, 'id' | 'uid' | 'kind' | 'status' | 'agent' | 'task' | 'waits_for' | 'ended_at'> {
  flow?: Pick<Row<'flows'>, 'name' | 'status' | 'result'>;
  calls: CallNode[];
  steps: RunNode[];
}

export interface CallNode extends Pick<Call, 'id' | 'tool' | 'status' | 'source'> {
  child?: RunNode;
}

const COLUMNS = ['id', 'uid', 'kind', 'status', 'agent', 'task', 'waits_for', 'ended_at'] as const;

/** Returns the next level down. */
async function fill(db: Db, level: RunNode[]): Promise<RunNode[]> {
  const runs = new Map(level.map((node) => [node.id, node]));
  const ids = [...runs.keys()];
  const own = db.selectFrom('calls').where('run', 'in', ids);
  const calls = new Map<number, CallNode>();
  for (const { run, ...call } of await own.select(['id', 'run', 'tool', 'status', 'source']).orderBy('id').execute()) {
    calls.set(call.id, call);
    runs.get(run)?.calls.push(call);
  }
  const flows = db.selectFrom('flows').select(['run', 'name', 'status', 'result']).where('run', 'in', ids);
  for (const { run, ...flow } of await flows.execute()) Object.assign(runs.get(run) ?? {}, { flow });
  const all = db.selectFrom('runs').select([...COLUMNS, 'parent_run', 'parent_call']);
  const children = all.where('parent_run', 'in', ids).unionAll(all.where('parent_call', 'in', own.select('id')));
  return (await children.execute()).map(({ parent_run, parent_call, ...run }) => {
    const child: RunNode = { ...run, calls: [], steps: [] };
    runs.get(parent_run ?? 0)?.steps.push(child);
    Object.assign(calls.get(parent_call ?? 0) ?? {}, { child });
    return child;
  });
}

/** A few queries for each level, however many runs there are. */
export async function loadTrees<Root extends Omit<RunNode, 'calls' | 'steps'>>(db: Db, runs: Root[]) {
  const roots = runs.map((run): Root & RunNode => ({ ...run, calls: [], steps: [] }));
  const unfilled: RunNode[] = [...roots];
  while (unfilled.length > 0) unfilled.push(...(await fill(db, unfilled.splice(0, BATCH))));
  return roots;
}

/** Each with its step or its agent, where it is not the root's own. */
export function callsIn(run: RunNode, within?: string): { call: CallNode; within?: string }[] {
  return [
    ...run.calls.flatMap((call) => {
      const { child } = call;
      return [{ call, within }, ...(child ? callsIn(child, child.flow ? within : `By agent ${child.agent}`) : [])];
    }),
    ...run.steps.flatMap((step) => callsIn(step, describeAttempt(step.task))),
  ];
}

/** A call that hands work on is stored as failed whenever that did not succeed, and as succeeded once a flow pauses. */
export function statusOfCall({ status, source, child }: CallNode): string {
  if (child && status !== 'cancelled') return child.status === 'done' ? 'succeeded' : statusOfRun(child);
  if (status === 'succeeded' && source === 'outsider') return 'allowed';
  return status === 'executing' ? 'running' : status === 'delegated' ? 'waiting' : status;
}

/** A run of one call is stored as failed whenever that call did not succeed. */
export function statusOfRun(run: RunNode): string {
  const { flow, kind, status, calls, waits_for } = run;
  if (flow) return flow.status;
  // A model's turn ends when its flow pauses, and what was asked for is still to be done.
  const goesOn = calls.find(({ child }) => child && !isOver(child.status));
  if (goesOn && (status === 'done' || status === 'waiting')) return statusOfCall(goesOn);
  if (status === 'waiting' && waits_for === 'command') return 'running';
  const last = calls.at(-1);
  return kind !== 'chat' && status === 'failed' && last ? statusOfCall(last) : status;
}

/** The root's flows and delegates may outlast it. */
export const runsIn = (run: RunNode): RunNode[] => [
  run,
  ...run.calls.flatMap(({ child }) => (child ? runsIn(child) : [])),
];
