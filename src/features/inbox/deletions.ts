import type { InboundHappening } from '../../contracts/channel/adapter.ts';
import type { Account } from '../../core/accounts/account.ts';
import { claim, lookUp, messageKey } from '../../core/accounts/dedupe.ts';
import { dropAnswers, markDeleted, recallCard } from '../../core/delivery/deletions.ts';
import { liveRuns } from '../../core/runs/runs.ts';
import { type StopDependencies, stopRun } from '../../core/runs/stop.ts';
import { sessionKey } from '../../core/sessions/sessions.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { Tx } from '../../store/store.ts';

/** Deleting a request takes it back. Deleting a card settles nothing, so one that waits is posted again. */
export async function takeDeletion(
  tx: Tx,
  deps: StopDependencies,
  { config: { id: account } }: Account,
  { channel, thread, messageId: id, endsThread = false }: InboundHappening,
): Promise<void> {
  if (!id) return;
  const deletion = { account, channel, id, endsThread };
  const key = messageKey(account, channel, id);
  // If the message itself is delivered only now, it counts as handled.
  await claim(tx.db, { key, sender: '', disposition: 'noted' });
  await markDeleted(tx.db, deletion);

  for (const run of await liveRuns(tx.db, { account, channel })) {
    const { message, conversation } = run.origin;
    if (message?.id === id || (message && endsThread && conversation.thread === id))
      await stopRun(tx, deps, run, SYSTEM, 'deleted');
  }
  await recallCard(tx, deps.outbox, deletion);
  const session = (await lookUp(tx.db, key))?.session;
  const lanes = [session, sessionKey(account, { channel, thread: endsThread ? id : thread })];
  for (const lane of new Set(lanes)) if (lane) await dropAnswers(tx, deps.outbox, lane, deletion);
}
