import type { Counter } from '../../gate/counters.ts';
import type { GateState } from '../../gate/types.ts';
import type { DataKind } from '../../lib/secrets/detect.ts';
import { fromJson, toJson } from '../../store/json.ts';
import { deleteSetting, loadSetting, saveSetting } from '../../store/settings.ts';
import type { Db } from '../../store/store.ts';
import { type Grant, toStandingGrant } from '../approvals/grants.ts';
import type { Run } from '../runs/types.ts';
import { findSession, loadSession, updateSession } from '../sessions/sessions.ts';

interface LimitScope {
  session: string;
  requester: string;
}

/** Work that is handed on counts as that of the thread which it is for. */
export const limitScopeOf = ({ root, requester }: Pick<Run, 'root' | 'requester'>): LimitScope => ({
  session: root,
  requester,
});

export const pausedBy = (db: Db): Promise<string | undefined> => loadSetting(db, 'paused_by');

export const setPausedBy = (db: Db, person: string | undefined): Promise<void> =>
  person ? saveSetting(db, 'paused_by', person) : deleteSetting(db, 'paused_by');

/** The key under which a rule's limit counts the calls in this scope. */
export const counterOf = ({ limit }: Counter, { session, requester }: LimitScope): string =>
  ({ session, sender: requester, all: '*' })[limit?.per ?? 'all'];

/** Calls that count against one limit take turns, in whichever conversations they are made. */
const lockCounters = (db: Db, scope: LimitScope, counters: Counter[]): void =>
  db.requireLock(
    ...counters.map((one) =>
      one.limit?.per === 'session' ? scope.session : `limit ${one.id} ${counterOf(one, scope)}`,
    ),
  );

/** `counters` are those that the call's verdict may depend on. */
export async function loadGateState(
  db: Db,
  scope: LimitScope,
  counters: Counter[],
  grants: Grant[],
): Promise<GateState> {
  const usage = new Map<string, number>();
  lockCounters(
    db,
    scope,
    counters.filter(({ limit }) => limit),
  );
  for (const counter of counters) {
    if (!counter.limit) continue;
    const { count, last } = await db
      .selectFrom('rule_usage')
      .select((row) => [row.fn.countAll<number>().as('count'), row.fn.max('expires_at').as('last')])
      .where('rule', '=', counter.id)
      .where('counter', '=', counterOf(counter, scope))
      .where((row) => row('expires_at', 'is', null).or('expires_at', '>', db.now()))
      .executeTakeFirstOrThrow();
    usage.set(counter.id, Number(count));
    // After the clock is set back, earlier calls still count, but for no longer than one window.
    const latest = db.now() + (counter.limit.within ?? Infinity);
    if (Number(last) <= latest) continue;
    await db
      .updateTable('rule_usage')
      .set({ expires_at: latest })
      .where('rule', '=', counter.id)
      .where('counter', '=', counterOf(counter, scope))
      .where('expires_at', '>', latest)
      .execute();
  }
  return {
    usage,
    grants: new Set(grants.flatMap(({ standing, scope }) => (standing ? [] : scope))),
    standingGrants: grants.flatMap((grant) => toStandingGrant(grant) ?? []),
    taint: fromJson((await findSession(db, scope.session))?.taint ?? toJson<DataKind[]>([])),
    paused: (await pausedBy(db)) !== undefined,
  };
}

export async function countCall(db: Db, scope: LimitScope, counters: Counter[]): Promise<void> {
  lockCounters(db, scope, counters);
  for (const counter of counters) {
    const own = { rule: counter.id, counter: counterOf(counter, scope) };
    // Or a clock that is set back would make them count again.
    await db
      .deleteFrom('rule_usage')
      .where((row) => row.and(own))
      .where('expires_at', '<', db.now())
      .execute();
    const expires_at = counter.limit?.within ? db.now() + counter.limit.within : null;
    await db
      .insertInto('rule_usage')
      .values({ ...own, expires_at })
      .execute();
  }
}

export async function deleteExpiredRuleUsage(db: Db): Promise<void> {
  await db.deleteFrom('rule_usage').where('expires_at', '<', db.now()).execute();
}

export async function taintSession(db: Db, session: string, kinds: DataKind[]): Promise<void> {
  const before = fromJson((await loadSession(db, session)).taint);
  await updateSession(db, session, { taint: toJson([...new Set([...before, ...kinds])]) });
}
