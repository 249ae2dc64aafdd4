import { summariseHealth } from '../../core/accounts/account.ts';
import { countWaiting } from '../../core/approvals/waiting.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import { LIVE } from '../../core/runs/types.ts';
import { NANO } from '../../core/spending/usage.ts';
import { viewTriggers } from '../../features/triggers/manage.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import type { Db } from '../../store/store.ts';
import type { Engine } from '../engine.ts';

/** A name that ends in `_total` is a counter. A label's values come from the code or the config, never from a user. */
export type Metric = { name: string; help: string } & (
  | { read(engine: Engine): Promise<number> }
  | { label: string; read(engine: Engine): Promise<Record<string, number>> }
);

type Queue = 'runs' | 'calls' | 'outbox';

async function tally(db: Db, table: Queue, status: string) {
  const { rows } = await db
    .selectFrom(table)
    .select((row) => row.fn.countAll().as('rows'))
    .where('status', '=', status as never)
    .executeTakeFirstOrThrow();
  return Number(rows);
}

async function byStatus(db: Db, table: Queue, statuses: string[]) {
  return Object.fromEntries(await Promise.all(statuses.map(async (one) => [one, await tally(db, table, one)])));
}

async function oldestPending(db: Db, table: 'approvals' | 'outbox') {
  const { since } = await db
    .selectFrom(table)
    .select((row) => row.fn.min('created_at').as('since'))
    .where('status', '=', 'pending')
    .executeTakeFirstOrThrow();
  return since === null ? 0 : (db.now() - Number(since)) / 1000;
}

async function used(db: Db, column: 'requests' | 'input' | 'output' | 'nano_usd') {
  const { sum } = await db
    .selectFrom('usage')
    .select((row) => row.fn.sum(column).as('sum'))
    .executeTakeFirstOrThrow();
  return Number(sum);
}

export const METRICS: Metric[] = [
  {
    name: 'ready',
    help: '1 if this process passes its readiness check',
    read: async ({ health }) => Number((await health.readiness()) === 'ready'),
  },
  {
    name: 'account_up',
    help: '1 if this process is connected to the chat account',
    label: 'account',
    read: async ({ accounts }) =>
      Object.fromEntries(summariseHealth(accounts).channels.map(({ id, status }) => [id, Number(status === 'ok')])),
  },
  {
    name: 'audit_records_total',
    help: 'Audit rows that this process has written',
    label: 'type',
    read: async ({ health }) => Object.fromEntries(health.recorded),
  },
  { name: 'runs', help: 'Unfinished runs', label: 'status', read: ({ store }) => byStatus(store.db, 'runs', LIVE) },
  {
    name: 'calls_executing',
    help: 'Tool calls that are running',
    read: ({ store }) => tally(store.db, 'calls', 'executing'),
  },
  {
    name: 'approvals_pending',
    help: 'Requests that wait for a person',
    read: ({ store }) => countWaiting(store.db),
  },
  {
    name: 'approval_oldest_seconds',
    help: 'The age of the oldest of those',
    read: ({ store }) => oldestPending(store.db, 'approvals'),
  },
  {
    name: 'outbox_messages',
    help: 'Messages that are being written, wait to be sent, were refused by the platform, or are set aside',
    label: 'status',
    read: ({ store }) => byStatus(store.db, 'outbox', ['draft', 'pending', 'failed', 'aside']),
  },
  {
    name: 'trigger_events_waiting',
    help: 'Events that are stored, and that no run has had yet',
    label: 'trigger',
    read: async ({ store, config }) =>
      Object.fromEntries((await viewTriggers(store.db, config.current)).map(({ name, waiting }) => [name, waiting])),
  },
  {
    name: 'paused',
    help: '1 while /pause holds all changes',
    read: async ({ store }) => Number((await pausedBy(store.db)) !== undefined),
  },
  {
    name: 'audit_last_row',
    help: 'The number of the newest audit row',
    read: async ({ store }) => (await lastAuditRow(store.db))?.seq ?? 0,
  },
  { name: 'model_requests_total', help: 'Answered model requests', read: ({ store }) => used(store.db, 'requests') },
  {
    name: 'model_tokens_total',
    help: 'Tokens that the providers have reported',
    label: 'direction',
    read: async ({ store }) => ({ input: await used(store.db, 'input'), output: await used(store.db, 'output') }),
  },
  {
    name: 'model_cost_usd_total',
    help: 'What the requests with a known price have cost',
    read: async ({ store }) => (await used(store.db, 'nano_usd')) / NANO,
  },
];
