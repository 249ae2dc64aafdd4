import type { Db } from '../../store/store.ts';
import { parseRun, type Run } from './types.ts';

/** For each call that is still stored, the run whose page tells of it: its own, or for a step its flow's. */
export async function findRunsOfCalls(db: Db, calls: number[]): Promise<Map<number, Run>> {
  if (calls.length === 0) return new Map();
  const rows = await db
    .selectFrom('calls')
    .innerJoin('runs as own', 'own.id', 'calls.run')
    .innerJoin('runs', (join) => join.on((row) => row('runs.id', '=', row.fn.coalesce('own.parent_run', 'own.id'))))
    .selectAll('runs')
    .select('calls.id as call')
    .where('calls.id', 'in', calls)
    .execute();
  return new Map(rows.map(({ call, ...run }) => [call, parseRun(run)]));
}
