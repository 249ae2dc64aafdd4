/** Stores that a call waits for a person, and that it goes on. Every function is part of its caller's transaction. */
import { mapStrings, parseJson } from '../../lib/json.ts';
import { DATA_KINDS, redact } from '../../lib/secrets/detect.ts';
import type { Db, Tx } from '../../store/store.ts';
import { currentApproval } from '../approvals/types.ts';
import type { Suspension } from '../tools/suspension.ts';
import { callFacts } from './admission.ts';
import { loadCall, moveCall, settleCall, WAITS_ALREADY } from './calls.ts';
import { type ResultDependencies, refuseCall } from './results.ts';
import type { Runs } from './runs.ts';
import { showTasks } from './tasks.ts';
import { type Call, isOver, loadRun, type Run } from './types.ts';

export async function suspendCall(tx: Tx, deps: ResultDependencies, run: Run, call: Call, { awaits, ask }: Suspension) {
  // A stop leaves an executing call to its executor.
  if (isOver((await loadRun(tx.db, run.id)).status)) {
    await settleCall(tx, deps, call, {
      status: 'cancelled',
      result: 'Not finished: its run has ended.',
      actor: run.requester,
    });
    return deps.approvals.showProgress(tx, call.id);
  }
  // The check for repeats comes with admission, which this call has not reached.
  const isTwin = (other: Call) => other.root === call.root && other.tool === call.tool && other.args === call.args;
  if (call.status === 'pending' && call.source === 'model' && (await callsAwaiting(tx.db, awaits)).some(isTwin))
    return refuseCall(tx, deps, run, call, WAITS_ALREADY);
  const suspensions = call.status === 'executing' ? (call.suspensions ?? 0) + 1 : call.suspensions;
  if (!(await moveCall(tx.db, call, { status: 'delegated', awaits, suspensions }))) return;
  // Until the gate has judged it, this row is all that tells of it, and no rule has said yet what to mask.
  const args = call.hash ? undefined : mapStrings(parseJson(call.args), (text) => redact(text, DATA_KINDS));
  await deps.audit.record(tx, 'call.suspended', run.requester, { ...callFacts(run, call), args, awaits });
  await ask(tx, await loadCall(tx.db, call.id));
  await deps.approvals.showProgress(tx, call.id);
  await showTasks(tx, deps, run);
}

export const callsAwaiting = (db: Db, awaits: string): Promise<Call[]> =>
  db.selectFrom('calls').selectAll().where('awaits', '=', awaits).orderBy('id').execute();

/** Hands a suspended call back to the executor, which checks it again. An approval that it had still counts. */
export async function resumeCall(tx: Tx, runs: Runs, call: Call): Promise<void> {
  const run = await loadRun(tx.db, call.run);
  const approval = await currentApproval(tx.db, call.id);
  // One from before a restore may have been used since.
  const holds = approval?.status === 'approved' && approval.request.origin.restoredFrom === run.origin.restoredFrom;
  if (await moveCall(tx.db, call, { status: holds ? 'approved' : 'pending', awaits: null, expires_at: null }))
    await runs.move(tx, run, 'waiting', 'running');
}
