import { currentApproval } from '../../core/approvals/types.ts';
import { isInBackground } from '../../core/runs/background.ts';
import { isOver, isParked, loadRun, type Run } from '../../core/runs/types.ts';
import type { Db } from '../../store/store.ts';
import type { Engine } from '../engine.ts';

export const callOfTask = (db: Db, { id, uid }: Run) =>
  db.selectFrom('calls').selectAll().where('run', '=', id).where('model_call_id', '=', uid).executeTakeFirst();

/** Waits until a task's call has its result or its card. Undefined when it is still at work after that long, or in the background. */
export async function untilSettledOrAsking({ store: { db }, events }: Engine, task: Run, timeoutMs: number) {
  const outcome = await events.until(async () => {
    const { status, result: cause } = await loadRun(db, task.id);
    const call = await callOfTask(db, task);
    if (isOver(status)) return { status: call?.status ?? 'cancelled', result: call?.result ?? cause ?? '' };
    if (call && isInBackground(call)) return null;
    const approval =
      call && isParked(call) && call.status !== 'delegated' ? await currentApproval(db, call.id) : undefined;
    return approval && { approval };
  }, timeoutMs);
  return outcome ?? undefined;
}
