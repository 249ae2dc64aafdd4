/** What was unfinished in a backup may have been finished afterwards, so after a restore none of it goes on unasked. */
import { isoTime } from '../../lib/iso-time.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import { deleteSetting, loadSetting } from '../../store/settings.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Approvals } from '../approvals/approvals.ts';
import { liveGrants, revokeGrant } from '../approvals/grants.ts';
import { currentApproval } from '../approvals/types.ts';
import type { Display } from '../questions/question.ts';
import { askAgainIfQuestion } from '../questions/questions.ts';
import { moveCall, openCalls } from './calls.ts';
import { setRunOrigin } from './runs.ts';
import { LIVE, parseRun, type Run } from './types.ts';

interface Dependencies extends Display {
  approvals: Approvals;
  audit: Audit;
  /** Notes it on the schedules that have fallen due. */
  markDueSchedules(db: Db, restoredFrom: number): Promise<void>;
}

export async function loadUnfinishedRuns(db: Db): Promise<Run[]> {
  return (await db.selectFrom('runs').selectAll().where('status', 'in', LIVE).orderBy('id').execute()).map(parseRun);
}

/** Comes before any work. A restore leaves the backup's time in a setting, in the transaction that writes its rows. */
export async function reviewRestoredWork(tx: Tx, deps: Dependencies): Promise<void> {
  const { approvals, audit, markDueSchedules } = deps;
  const setting = await loadSetting(tx.db, 'restored_from');
  if (setting === undefined) return;
  const restoredFrom = Number(setting);
  const runs = await loadUnfinishedRuns(tx.db);
  await audit.record(tx, 'backup.restored', SYSTEM, {
    madeAt: isoTime(restoredFrom),
    unfinishedRuns: runs.map(({ id }) => id),
  });
  for (const run of runs) {
    await setRunOrigin(tx.db, run.id, { ...run.origin, restoredFrom });
    for (const call of await openCalls(tx.db, run.id)) {
      await askAgainIfQuestion(tx, deps, call);
      if (!['pending', 'waiting', 'approved'].includes(call.status)) continue;
      const approval = await currentApproval(tx.db, call.id);
      if (approval) await approvals.reopenRestored(tx, approval, restoredFrom);
      // Without its basis, an edit no longer counts as its author's Allow.
      const edit = call.edit && toJson({ editors: fromJson(call.edit).editors });
      await moveCall(tx.db, call, { status: call.status === 'waiting' ? 'waiting' : 'pending', edit });
    }
  }
  // Any of them may have been revoked since.
  for (const grant of await liveGrants(tx.db).execute()) await revokeGrant(tx, { approvals, audit }, grant, SYSTEM);
  await markDueSchedules(tx.db, restoredFrom);
  await deleteSetting(tx.db, 'restored_from');
}
