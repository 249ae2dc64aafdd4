/** Asks the platforms what people and channels are called, and stores the answers. Never within a transaction. */
import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { ignoreRefusal } from '../../contracts/channel/errors.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { Current } from '../../lib/current.ts';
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
const FRESH_MS = 86_400_000;
/** It shares the platforms' quotas with people who are waiting for an answer. */
const LOOKUPS_PER_ROUND = 20;
const RUNS_PER_ROUND = 5000;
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
  return [...new Set(ids)].filter((id) => !rows.some((row) => row.id === id));
}

const accountsOf = ({ accounts }: Dependencies, kind: Kind, id: string) =>
  [...accounts.values()].filter(
    ({ config }) => (kind === 'person' ? config.platform : config.id) === splitPerson(id).platform,
  );

function canAsk(deps: Dependencies, kind: Kind, id: string): boolean {
  const own = accountsOf(deps, kind, id);
  return own.length > 0 && own.every(({ started, config }) => started && isChat(config));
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

/** A name is a nicety: an outage leaves what is stored, and the next time asks again. */
export async function refreshNames(deps: Dependencies, kind: Kind, ids: string[]): Promise<void> {
  const { db } = deps.store;
  const lookUp = kind === 'person' ? lookUpPerson : lookUpChannel;
  const wanted = await withoutFresh(
    db,
    kind,
    ids.filter((id) => canAsk(deps, kind, id)),
  );
  await Promise.allSettled(wanted.map((id) => lookUp(deps, id)));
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

  /** False when some are left for the next round. */
  async function learn(kind: Kind, ids: string[]): Promise<boolean> {
    const wanted = (await withoutFresh(db, kind, [...new Set(ids)])).filter((id) => canAsk(deps, kind, id));
    await refreshNames(deps, kind, wanted.slice(0, LOOKUPS_PER_ROUND));
    return wanted.length <= LOOKUPS_PER_ROUND;
  }

  return async () => {
    if (db.now() < due) return;
    due = db.now() + ROUND_MS;
    const { admins, approvals } = config.current;
    const listed = (await loadRoster(db, config.current)).members([...admins, ...(approvals.approvers ?? [])]);
    const runs = await db
      .selectFrom('runs')
      .innerJoin('sessions', 'sessions.key', 'runs.root')
      .select(['id', 'requester', 'account', 'channel'])
      .where('id', '>', lastRun)
      .orderBy('id')
      .limit(RUNS_PER_ROUND)
      .execute();
    const hasPeople = await learn('person', [
      ...runs.map(({ requester }) => requester),
      ...listed.slice(0, RUNS_PER_ROUND),
    ]);
    const hasChannels = await learn(
      'channel',
      runs.map(({ account, channel }) => `${account}:${channel}`),
    );
    if (hasPeople && hasChannels) lastRun = runs.at(-1)?.id ?? lastRun;
  };
}
