import type { Card } from '../../contracts/channel/card.ts';
import { clip } from '../../lib/text.ts';
import type { Tx } from '../../store/store.ts';
import type { Outbox } from '../delivery/outbox.ts';
import { markRetried, type Runs } from './runs.ts';
import { parseRun, type Run, replyTo } from './types.ts';

export interface RunFailure {
  title: string;
  cause: string;
}

const subjectOf = (run: Run): string => `${run.uid}.failure`;

function failureCard({ title, cause }: RunFailure, run: Run): Card {
  return {
    title,
    tone: 'bad',
    details: [],
    fields: [{ label: 'Cause', value: [clip(cause, 600)] }],
    buttons: [{ label: 'Retry', action: 'retry', target: run.uid }],
  };
}

export const reportFailure = (tx: Tx, outbox: Outbox, run: Run, failure: RunFailure): Promise<void> =>
  outbox.send(tx, replyTo(run.origin, subjectOf(run)), { card: failureCard(failure, run) });

export async function findFailedRun(tx: Tx, uid: string): Promise<Run | undefined> {
  const row = await tx.db
    .selectFrom('runs')
    .selectAll()
    .where('uid', '=', uid)
    .where('status', '=', 'failed')
    .executeTakeFirst();
  return row && parseRun(row);
}

/** Queues a failed run's request again as a new run. False when it was retried already. */
export async function retry(tx: Tx, { outbox, runs }: { outbox: Outbox; runs: Runs }, run: Run): Promise<boolean> {
  if (!(await markRetried(tx.db, run.id))) return false;
  const { root, session, kind, agent, origin, input } = run;
  await runs.enqueue(tx, { session: root, apart: session !== root, kind, agent, origin, input });
  const card: Card = { title: 'That failed, and was retried', tone: 'neutral', details: [], fields: [], buttons: [] };
  await outbox.revise(tx, subjectOf(run), { card });
  return true;
}
