/**
 * A run whose model is rate limited keeps its status and its place in its session, and holds nothing in memory. Were
 * the next message let past it, each would be answered with the other's rights.
 */
import { formatDuration } from '../../lib/duration.ts';
import { code } from '../../lib/text.ts';
import type { Tx } from '../../store/store.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { ChainFailure } from '../models/ask.ts';
import type { RunFailure } from './failure.ts';
import { setRetry } from './runs.ts';
import { type Run, replyTo } from './types.ts';

/** A shorter pause is sat out within the step. */
export const MAX_UNSTORED_PAUSE_MS = 2000;
const MAX_WAIT_MS = 5 * 60_000;
const PAUSE = { minMs: 5000, maxMs: 60_000, jitter: 0.1 };

/** A time that is further off than any wait was stored before the clock was set back. */
export const isPaused = ({ retry_at }: Pick<Run, 'retry_at'>, now: number): boolean =>
  retry_at !== null && retry_at > now && retry_at <= now + MAX_WAIT_MS;

const noticeOf = (run: Run, since: number) => replyTo(run.origin, `${run.uid}.limited.${since}`);

const inWords = (ms: number): string => {
  const unit = ms > 120_000 ? 60_000 : 1000;
  return formatDuration(Math.ceil(ms / unit) * unit);
};

/** Stores when the run is to ask again, and says so in its thread. Returns the failure if waiting is of no use. */
export async function waitOutLimit(
  tx: Tx,
  outbox: Outbox,
  run: Run,
  failure: ChainFailure,
): Promise<RunFailure | undefined> {
  const [soonest] = failure.faults
    .filter(({ kind, retryAfterMs }) => kind === 'limited' || (kind === 'passing' && retryAfterMs > 0))
    .sort((a, b) => a.retryAfterMs - b.retryAfterMs);
  if (!soonest) return failure;
  const now = tx.db.now();
  const since = run.limited_since ?? now;
  const waited = Math.max(0, now - since);
  const left = MAX_WAIT_MS - waited;
  if (soonest.retryAfterMs >= left) {
    const why =
      run.limited_since === null
        ? `It asks for a wait of ${inWords(soonest.retryAfterMs)}, and I wait ${inWords(MAX_WAIT_MS)} at most.`
        : `It is still rate limited or overloaded after ${inWords(waited)}.`;
    return { title: failure.title, cause: `${why} Retry later, or choose another with /model. ${failure.cause}` };
  }

  // As long again as it has waited, and not in step with the others that met the same limit.
  const usual = Math.min(Math.max(waited, PAUSE.minMs), PAUSE.maxMs);
  const pause = Math.max(usual, soonest.retryAfterMs);
  const retryAt = now + Math.min(left, Math.round(pause * (1 + Math.random() * PAUSE.jitter)));
  if (!(await setRetry(tx.db, run.id, { limited_since: since, retry_at: retryAt }))) return undefined;
  const markdown = `⏳ ${code(soonest.model.name)} is rate limited or overloaded. I'll ask again in about ${inWords(Math.min(left, pause))}, and keep trying for up to ${inWords(MAX_WAIT_MS)} in all. \`/stop\` ends the wait.`;
  await outbox.send(tx, noticeOf(run, since), { markdown });
  return undefined;
}

/** Takes the notice away, if the run has waited. */
export async function endWait(tx: Tx, outbox: Outbox, run: Run): Promise<void> {
  if (run.limited_since === null) return;
  await setRetry(tx.db, run.id, { limited_since: null, retry_at: null });
  await outbox.send(tx, noticeOf(run, run.limited_since), { markdown: '' });
}
