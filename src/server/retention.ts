import type { Config } from '../config/config.ts';
import { deleteClaimsBefore, forgetFilesBefore } from '../core/accounts/dedupe.ts';
import { deleteApprovalsOfRuns } from '../core/approvals/approvals.ts';
import { deleteExpiredGrants } from '../core/approvals/grants.ts';
import { deleteSettledMessagesBefore } from '../core/delivery/outbox.ts';
import { deleteEventsBefore, EVENT_RETENTION_MS } from '../core/events/events.ts';
import { OUTPUT_RETENTION_MS, removeOutputBefore } from '../core/output/output-file.ts';
import { deleteExpiredPairings } from '../core/people/pairing.ts';
import { deleteExpiredSignIns } from '../core/people/sign-ins.ts';
import { deleteExpiredRuleUsage } from '../core/policy/gate-state.ts';
import { backgroundCalls } from '../core/runs/background.ts';
import { deleteCallsOfRuns } from '../core/runs/calls.ts';
import { outputPath } from '../core/runs/progress.ts';
import { deleteRuns } from '../core/runs/runs.ts';
import { LIVE } from '../core/runs/types.ts';
import { deleteHappeningsBefore } from '../core/sessions/happenings.ts';
import { deleteMediaBefore } from '../core/sessions/media.ts';
import { deleteEntriesBefore } from '../core/sessions/transcript.ts';
import { deleteExpiredRaises } from '../core/spending/raise.ts';
import { deleteUnusableAccounts } from '../features/connections/oauth/accounts.ts';
import { deleteRequestsBefore, REQUEST_RETENTION_MS } from '../features/plugins/acting/requests.ts';
import { deleteUnusedPassages } from '../features/tools/search/passages.ts';
import { deleteThreadsBefore } from '../features/triggers/threads.ts';
import { deleteExpiredResumeTokens } from '../features/workflows/envelope.ts';
import { deleteFlowsOfRuns } from '../features/workflows/flows.ts';
import { DAY_MS, HOUR_MS } from '../lib/duration.ts';
import type { Db, Store } from '../store/store.ts';
import { deleteExpiredIdempotencyKeys } from './http/idempotency.ts';
import { TICK_MS } from './periodic-jobs.ts';

// Platforms redeliver for up to a day. A week leaves room for a clock that was wrong.
const INBOX_RETENTION_MS = 7 * DAY_MS;
const UNUSED_ACCOUNT_MS = 30 * DAY_MS;
const PRUNE_EVERY_MS = HOUR_MS;

/** Returns how long to pause before the next time. */
export async function applyRetention(store: Store, config: Config): Promise<number> {
  const { retention } = config;
  await prune(store.db);
  await deleteUnusedPassages(store.db, retention);
  await deleteUnusableAccounts(store.db, config.connections, store.db.now() - UNUSED_ACCOUNT_MS);
  if (retention && (await store.transaction((tx) => forgetOld(tx.db, retention)))) return 0;
  await removeOldOutput(store.db, config);
  return Math.max(TICK_MS, Math.min(PRUNE_EVERY_MS, retention ?? Infinity));
}

async function removeOldOutput(db: Db, config: Config): Promise<void> {
  const cutoff = db.now() - Math.min(OUTPUT_RETENTION_MS, config.retention ?? Infinity);
  const executing = await db.selectFrom('calls').selectAll().where('status', '=', 'executing').execute();
  await removeOutputBefore(
    config,
    cutoff,
    executing.map((call) => outputPath(config, call)),
  );
}

/** Deletes the rows that have stopped meaning anything. */
async function prune(db: Db): Promise<void> {
  const now = db.now();
  // A deletion finds a request, or its card, by that message's claim, however long it has waited.
  const waiting = db.selectFrom('runs').select('created_at').where('status', '=', 'waiting');
  const oldest = await waiting.orderBy('id').limit(1).executeTakeFirst();
  await deleteClaimsBefore(db, Math.min(now, oldest?.created_at ?? now) - INBOX_RETENTION_MS);
  await deleteHappeningsBefore(db, now - INBOX_RETENTION_MS);
  await deleteEventsBefore(db, now - EVENT_RETENTION_MS);
  await deleteThreadsBefore(db, now - INBOX_RETENTION_MS);
  await deleteRequestsBefore(db, now - REQUEST_RETENTION_MS);
  await deleteExpiredPairings(db);
  await deleteExpiredSignIns(db);
  await deleteExpiredGrants(db);
  await deleteExpiredRuleUsage(db);
  await deleteExpiredRaises(db);
  await deleteExpiredResumeTokens(db);
  await deleteExpiredIdempotencyKeys(db);
}

const BATCH = 200;

/**
 * Deletes what was said longer ago than `retention`, in every table that holds a copy of it. A conversation with
 * unfinished work is left for later. The audit trail, usage, memories and schedules stay. True when more is left.
 */
async function forgetOld(db: Db, retention: number): Promise<boolean> {
  const cutoff = db.now() - retention;
  const live = db.selectFrom('runs').where('status', 'in', LIVE);
  const busy = live
    .select('session')
    .union(live.select('root as session'))
    .union(backgroundCalls(db).select('root as session'));
  const sessions = await db
    .selectFrom('transcript')
    .select('session')
    .distinct()
    .where('created_at', '<', cutoff)
    .where('session', 'not in', busy)
    .limit(BATCH)
    .execute();
  for (const { session } of sessions) await deleteEntriesBefore(db, session, cutoff);

  const ended = await db
    .selectFrom('runs')
    .select('id')
    .where('ended_at', '<', cutoff)
    .where('reactions', 'is', null)
    .where('root', 'not in', busy)
    .limit(BATCH)
    .execute();
  const runs = ended.map(({ id }) => id);
  if (runs.length > 0) {
    await deleteApprovalsOfRuns(db, runs);
    await deleteCallsOfRuns(db, runs);
    await deleteFlowsOfRuns(db, runs);
    await deleteRuns(db, runs);
  }
  await deleteMediaBefore(db, cutoff, busy);
  await forgetFilesBefore(db, cutoff);
  await deleteHappeningsBefore(db, cutoff);
  await deleteThreadsBefore(db, cutoff);
  await deleteRequestsBefore(db, cutoff);
  await deleteEventsBefore(db, cutoff);
  await deleteSettledMessagesBefore(db, cutoff, busy);
  return sessions.length === BATCH || runs.length === BATCH;
}
