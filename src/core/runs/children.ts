import { formatElapsed } from '../../lib/duration.ts';
import { code, plural } from '../../lib/text.ts';
import { formatUsd } from '../../lib/usd.ts';
import type { Tx } from '../../store/store.ts';
import { finishCall, type ResultDependencies } from './results.ts';
import { findChildRun } from './runs.ts';
import { addSpent, spentBy } from './spent.ts';
import { type Call, type Run, replyTo } from './types.ts';

const ENDINGS: Partial<Record<Run['status'], string>> = { failed: 'failed', stopped: 'was stopped' };

/** The result of the run that a call waited for is the call's. The end of one in the background is told in the thread. */
export async function collectChild(tx: Tx, deps: ResultDependencies, run: Run, call: Call): Promise<void> {
  const child = await findChildRun(tx.db, call.id);
  const failure = child && ENDINGS[child.status];
  if (child) await addSpent(tx.db, run, spentBy(child));
  if (child && call.background) {
    const markdown = `The background task of ${code(child.agent)} ${failure ?? 'finished'} after ${describeEffort(child, tx.db.now())}.`;
    await deps.outbox.send(tx, replyTo(run.origin, `${child.uid}.ended`), { markdown });
  }
  await finishCall(tx, deps, run, call, {
    status: failure ? 'failed' : 'succeeded',
    output: child?.result ?? '',
    childStopped: child?.status === 'stopped' || undefined,
  });
}

function describeEffort(child: Run, now: number): string {
  const { tokens, usd } = spentBy(child);
  const cost =
    usd === null
      ? `${plural(tokens, 'token')} at an unknown price`
      : `${formatUsd(usd)} for ${plural(tokens, 'token')}`;
  return `${formatElapsed(Math.max(0, (child.ended_at ?? now) - child.created_at))} (${tokens > 0 ? cost : 'no cost was reported'})`;
}
