import type { Masker } from '../../lib/secrets/masker.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import type { Tx } from '../../store/store.ts';
import { describeStop, type StopReason } from '../../store/stored-codes.ts';
import type { Approvals } from '../approvals/approvals.ts';
import type { Drafts } from '../delivery/drafts.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Events } from '../events/events.ts';
import type { TimedWork } from '../jobs/timed.ts';
import { withdrawIfQuestion } from '../questions/questions.ts';
import { askCommandsToStop, openCalls, settleCall } from './calls.ts';
import { endWait } from './rate-limit.ts';
import { findChildRun, type Runs } from './runs.ts';
import { answerTarget, isOver, loadRun, postsToChat, type Run } from './types.ts';

export interface StopDependencies {
  runs: Runs;
  approvals: Approvals;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  drafts: Drafts;
  masker: Masker;
  flows: { cancelRun(tx: Tx, run: Run, reason: string, actor: string): Promise<void> };
}

/** Ends a run, and those that it waits for. A command that is running is killed, and its executor records how it ended. */
export async function stopRun(
  tx: Tx,
  deps: StopDependencies,
  { id }: Pick<Run, 'id'>,
  person: string,
  reason: StopReason = 'requested',
): Promise<void> {
  const { runs, approvals, audit, outbox, drafts, flows } = deps;
  // Read again, since stopping one run of a list moves the others.
  const run = await loadRun(tx.db, id);
  const hasCommands = await askCommandsToStop(tx.db, id);
  if (isOver(run.status) && !hasCommands) return;
  await tx.db.addJob({ kind: 'stop', key: run.root, conversation: run.root });
  await audit.record(tx, 'run.stopped', person, { run: run.id, session: run.session });
  if (isOver(run.status)) return;
  const why = describeStop(reason, person);
  if (run.kind === 'flow') return flows.cancelRun(tx, run, why, person);

  await endWait(tx, outbox, run);
  await runs.move(tx, run, run.status, 'stopped', why);
  for (const call of await openCalls(tx.db, run.id)) {
    if (call.status === 'executing') continue;
    const child = await findChildRun(tx.db, call.id);
    await settleCall(tx, deps, call, {
      status: 'cancelled',
      result: `${child ? 'Not finished' : 'Not run'}: ${why}`,
      actor: person,
    });
    if (child) await stopRun(tx, deps, child, person);
    await approvals.withdraw(tx, call.id, person);
    await withdrawIfQuestion(tx, deps, call);
  }
  const target = answerTarget(run);
  if (postsToChat(run)) await outbox.send(tx, target, { markdown: drafts.get(target.key)?.text ?? '' });
}

const timeOut = (deps: StopDependencies): Pick<TimedWork<number>, 'parseKey' | 'handle'> => ({
  parseKey: Number,
  handle: (id, ifDue) => ifDue((tx) => stopRun(tx, deps, { id }, SYSTEM, 'timed_out')),
});

/** Stops a run whose time is up. */
export const runDeadlines = (deps: StopDependencies): TimedWork<number> => ({
  kind: 'deadline',
  rows: (db) => db.selectFrom('runs').select(['id as key', 'deadline as at', 'root as scope']),
  ...timeOut(deps),
});

/** Stops a run whose approval was never called for. */
export const heldCalls = (deps: StopDependencies): TimedWork<number> => ({
  kind: 'held call',
  rows: (db) =>
    db
      .selectFrom('calls')
      .innerJoin('approvals', 'approvals.call', 'calls.id')
      .select(['calls.run as key', 'approvals.expires_at as at', 'calls.root as scope'])
      .where('held', '=', 1)
      .where('calls.status', '=', 'approved')
      .where('approvals.status', '=', 'approved'),
  ...timeOut(deps),
});
