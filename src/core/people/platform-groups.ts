import type { Config } from '../../config/config.ts';
import { needsAnAdmin, Refused } from '../../contracts/channel/errors.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { Policy } from '../../gate/policy.ts';
import { platformGroupOf } from '../../gate/roster.ts';
import type { Current } from '../../lib/current.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { type Json, toJson } from '../../store/json.ts';
import type { Store } from '../../store/store.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import { listedAnywhere } from './listed.ts';
import { loadRoster } from './load-roster.ts';

const FRESH_FOR_MS = 60_000;

interface Dependencies {
  config: Current<Config>;
  store: Store;
  accounts: Accounts;
  policy: Current<Policy>;
  log: Log;
}

/**
 * Keeps the members of every platform group that the policy names in the database, so that the gate never waits for
 * the network. While the platform can't be reached, the last known members stand.
 */
export class PlatformGroups {
  private last?: { policy: Policy; at: number };

  constructor(private readonly deps: Dependencies) {}

  /** Before an account starts. A limit that is set for a group would not hold without its members, so that is an error. */
  async load({ config: { platform } }: Account): Promise<void> {
    const failures = await this.fetchAll((account) => account.config.platform === platform);
    const roster = await loadRoster(this.deps.store.db, this.deps.config.current);
    const fatal = failures.filter(({ entry }) => !roster.knows([entry]));
    if (fatal.length > 0)
      throw new (fatal.some(({ refused }) => refused) ? UserError : Error)(
        fatal.map(({ message }) => message).join('\n'),
      );
  }

  async refresh(): Promise<void> {
    // A clock that is set back must not keep old members in their rights.
    const age = Math.abs(this.deps.store.db.now() - (this.last?.at ?? 0));
    if (this.last?.policy === this.deps.policy.current && age < FRESH_FOR_MS) return;
    for (const { message } of await this.fetchAll(({ started }) => started)) this.deps.log.warn(message);
  }

  private async fetchAll(through: (account: Account) => boolean) {
    const { config, store, accounts, policy } = this.deps;
    this.last = { policy: policy.current, at: this.deps.store.db.now() };
    const listings = listedAnywhere(config.current, policy.current);
    const failures: { entry: string; refused: boolean; message: string }[] = [];
    for (const entry of new Set(listings.flatMap(([, entries = []]) => entries))) {
      const group = platformGroupOf(config.current, entry);
      const { platform } = splitPerson(entry);
      const candidates = [...accounts.values()].filter(
        (account) => account.config.platform === platform && through(account),
      );
      if (!group || candidates.length === 0) continue;
      try {
        const members = toJson((await fetchMembers(group, candidates)).map((id) => `${platform}:${id}`));
        await saveMembers(store, entry, members);
      } catch (error) {
        // A group that was deleted must not go on giving its old members their rights.
        if (error instanceof Refused) await saveMembers(store, entry, undefined);
        const message = `Can't read the members of ${entry}: ${messageOf(error)}. Check its id, the token and the app's scopes.`;
        failures.push({ entry, refused: error instanceof Refused || needsAnAdmin(error), message });
      }
    }
    return failures;
  }
}

/** Only a change is written, since that takes every other transaction's turn. */
async function saveMembers(store: Store, entry: string, members: Json<string[]> | undefined): Promise<void> {
  const stored = store.db.selectFrom('platform_groups').select('members').where('entry', '=', entry);
  if ((await stored.executeTakeFirst())?.members === members) return;
  await store.transaction(async ({ db }) => {
    await db.deleteFrom('platform_groups').where('entry', '=', entry).execute();
    if (members) await db.insertInto('platform_groups').values({ entry, members }).execute();
  });
}

/** With several accounts on a platform, a group is that of the first one that knows it. */
async function fetchMembers(group: string, accounts: Account[]): Promise<string[]> {
  const errors: unknown[] = [];
  for (const { adapter, config } of accounts) {
    try {
      if (!adapter.groupMembers) throw new Refused(`${config.platform} has no groups`);
      return await adapter.groupMembers(group);
    } catch (error) {
      errors.push(error);
    }
  }
  throw errors.find((error) => !(error instanceof Refused)) ?? errors[0];
}
