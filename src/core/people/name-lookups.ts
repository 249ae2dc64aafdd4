/** Asks the platforms what people and channels are called, and stores the answers. Never within a transaction. */

import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { ignoreRefusal } from '../../contracts/channel/errors.ts';
import { splitPerson } from '../../contracts/people.ts';
import { waitAtMost } from '../../lib/abort.ts';
import type { Current } from '../../lib/current.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { fromJson } from '../../store/json.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import { loadRoster } from './load-roster.ts';
import { rememberName } from './names.ts';

interface Dependencies {
  config: Current<Config>;
  store: Store;
  accounts: Accounts;
}

type Kind = 'person' | 'channel';

/** People and channels are renamed. */
const FRESH_MS = DAY_MS;
/** It shares the platforms' quotas with people who are waiting for an answer. */
const LOOKUPS_PER_ROUND = 20;
const RUNS_PER_ROUND = 5000;
const LATEST_RUNS = 200;
/** How long a page waits for names. */
export const LOOKUP_MS = 1000;
const ROUND_MS = 60_000;
/** A start has enough to do. */
const FIRST_ROUND_MS = 10_000;

async function withoutFresh(db: Db, kind: Kind, ids: string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const rows = await db
    .selectFrom('names')
    .select('id')
    .where('kind', 'in', kind === 'person' ? ['person'] : ['channel', 'direct'])
    .where('id', 'in', ids)
    .where('checked_at', '>=', db.now() - FRESH_MS)
    .execute();
  const fresh = new Set(rows.map(({ id }) => id));
  return ids.filter((id) => !fresh.has(id));
}

const accountsOf = ({ accounts }: Dependencies, kind: Kind, id: string) =>
  [...accounts.values()].filter(
    ({ config }) => (kind === 'person' ? config.platform : config.id) === splitPerson(id).platform,
  );

function canAsk(deps: Dependencies, kind: Kind, id: string): boolean {
  const own = accountsOf(deps, kind, id);
  return own.length > 0 && own.every(({ started, outage, config }) => started && !outage && isChat(config));
}

async function lookUpPerson(deps: Dependencies, person: string): Promise<void> {
  let name: string | undefined;
  for (const { adapter } of accountsOf(deps, 'person', person))
    name ??= await adapter.userName(splitPerson(person).id).catch(ignoreRefusal);
  await rememberName(deps.store.db, 'person', person, name);
}

async function lookUpChannel({ store: { db }, accounts }: Dependencies, key: string): Promise<void> {
  const { platform: accountId, id } = splitPerson(key);
  const sessions = db.selectFrom('sessions').select('key').where('account', '=', accountId).where('channel', '=', id);
  const run = await db
    .selectFrom('runs')
    .select(['origin', 'requester'])
    .where('root', 'in', sessions)
    .limit(1)
    .executeTakeFirst();
  if (run && fromJson(run.origin).room.isDirect) return rememberName(db, 'direct', key, run.requester);
  const name = await accounts.get(accountId)?.adapter.channelName(id).catch(ignoreRefusal);
  await rememberName(db, 'channel', key, name);
}

/**
 * A name is a nicety: an outage leaves what is stored, and the platform is asked again after a minute. False when more
 * than `most` were wanted.
 */
export async function refreshNames(deps: Dependencies, kind: Kind, ids: string[], most = Infinity): Promise<boolean> {
  const { db } = deps.store;
  const lookUp = kind === 'person' ? lookUpPerson : lookUpChannel;
  const askable = [...new Set(ids)].filter((id) => canAsk(deps, kind, id));
  const wanted = await withoutFresh(db, kind, askable);
  const postpone = (id: string) => rememberName(db, kind, id, undefined, db.now() - FRESH_MS + ROUND_MS);
  await Promise.allSettled(wanted.slice(0, most).map((id) => lookUp(deps, id).catch(() => postpone(id))));
  return wanted.length <= most;
}

const learn = (deps: Dependencies, kind: Kind, ids: string[]) => refreshNames(deps, kind, ids, LOOKUPS_PER_ROUND);

const runsWithPlaces = (db: Db) =>
  db
    .selectFrom('runs')
    .innerJoin('sessions', 'sessions.key', 'runs.root')
    .select(['id', 'requester', 'account', 'channel']);

/** Of these runs' people and channels, and of whoever has voted. False when some are left. */
async function learnOfRuns(deps: Dependencies, runs: Record<'requester' | 'account' | 'channel', string>[]) {
  const unasked = deps.store.db.selectFrom('names').select('id').where('checked_at', '=', 0).limit(RUNS_PER_ROUND);
  const people = [...(await unasked.execute()).map(({ id }) => id), ...runs.map(({ requester }) => requester)];
  const channels = runs.map(({ account, channel }) => `${account}:${channel}`);
  return (await Promise.all([learn(deps, 'person', people), learn(deps, 'channel', channels)])).every(Boolean);
}

/** For a reader who comes before the job's next round. */
export async function learnLatestNames(deps: Dependencies): Promise<void> {
  const latest = await runsWithPlaces(deps.store.db).orderBy('id', 'desc').limit(LATEST_RUNS).execute();
  await waitAtMost(LOOKUP_MS, Promise.allSettled([learnOfRuns(deps, latest)]));
}

/**
 * A periodic job, for the cards, commands and filters that can't wait for a platform. It goes through the runs once, the
 * oldest first, and then follows the new ones.
 */
export function learnNames(deps: Dependencies): () => Promise<void> {
  const { store, config } = deps;
  const { db } = store;
  let due = db.now() + FIRST_ROUND_MS;
  let lastRun = 0;
  return async () => {
    if (db.now() < due) return;
    due = db.now() + ROUND_MS;
    const { admins, approvals } = config.current;
    const listed = (await loadRoster(db, config.current)).members([...admins, ...(approvals.approvers ?? [])]);
    await learn(deps, 'person', listed.slice(0, RUNS_PER_ROUND));
    const runs = await runsWithPlaces(db).where('id', '>', lastRun).orderBy('id').limit(RUNS_PER_ROUND).execute();
    if (await learnOfRuns(deps, runs)) lastRun = runs.at(-1)?.id ?? lastRun;
  };
}
