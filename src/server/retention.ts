import { EVENT_RETENTION_MS } from '../core/events/events.ts';
import { LIVE } from '../core/runs/types.ts';
import type { Db } from '../store/store.ts';

// Platforms redeliver for up to a day. A week leaves room for a clock that was wrong.
const INBOX_RETENTION_MS = 7 * 86_400_000;

/** Deletes the rows that have stopped meaning anything. */
export async function prune(db: Db): Promise<void> {
  const now = db.now();
  await db
    .deleteFrom('inbox')
    .where('received_at', '<', now - INBOX_RETENTION_MS)
    .execute();
  await db
    .deleteFrom('happenings')
    .where('at', '<', now - INBOX_RETENTION_MS)
    .execute();
  await db
    .deleteFrom('events')
    .where('received_at', '<', now - EVENT_RETENTION_MS)
    .execute();
  for (const table of [
    'pairings',
    'sign_ins',
    'grants',
    'rule_usage',
    'budget_raises',
    'resume_tokens',
    'idempotency',
  ] as const) {
    await db.deleteFrom(table).where('expires_at', '<', now).execute();
  }
}

const BATCH = 200;

/**
 * Deletes what was said longer ago than `retention`, in every table that holds a copy of it. A conversation with
 * unfinished work is left for later. The audit trail, usage, memories and schedules stay. True when more is left.
 */
export async function forgetOld(db: Db, retention: number): Promise<boolean> {
  const cutoff = db.now() - retention;
  const live = db.selectFrom('runs').where('status', 'in', LIVE);
  const busy = live.select('session').union(live.select('root as session'));
  const sessions = await db
    .selectFrom('transcript')
    .select('session')
    .distinct()
    .where('created_at', '<', cutoff)
    .where('session', 'not in', busy)
    .limit(BATCH)
    .execute();
  for (const { session } of sessions) {
    await db.deleteFrom('transcript').where('session', '=', session).where('created_at', '<', cutoff).execute();
    // A summary always covers the oldest entries.
    await db.updateTable('sessions').set({ summary: null }).where('key', '=', session).execute();
  }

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
    await db
      .deleteFrom('votes')
      .where('approval', 'in', db.selectFrom('approvals').select('id').where('run', 'in', runs))
      .execute();
    for (const table of ['approvals', 'calls', 'flows'] as const)
      await db.deleteFrom(table).where('run', 'in', runs).execute();
    await db.deleteFrom('runs').where('id', 'in', runs).execute();
  }
  await db.deleteFrom('media').where('created_at', '<', cutoff).where('session', 'not in', busy).execute();
  await db.deleteFrom('happenings').where('at', '<', cutoff).execute();
  await db.deleteFrom('events').where('received_at', '<', cutoff).execute();
  await db
    .deleteFrom('outbox')
    .where('status', 'in', ['sent', 'failed'])
    .where('created_at', '<', cutoff)
    .where('lane', 'not in', busy)
    .where('subject', 'not in', db.selectFrom('approvals').select('id'))
    .execute();
  return sessions.length === BATCH || runs.length === BATCH;
}
