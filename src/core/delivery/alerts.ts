import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { Current } from '../../lib/current.ts';
import { randomId } from '../../lib/ids.ts';
import { code, codeBlock } from '../../lib/text.ts';
import type { Db, Store } from '../../store/store.ts';
import { type Account, type Accounts, problemOf } from '../accounts/account.ts';
import { claim, release } from '../accounts/dedupe.ts';
import { loadRoster } from '../people/load-roster.ts';
import type { Outbox } from './outbox.ts';

/** A state that has not lasted this long is no news, unless the platform itself says that the account is refused. */
const SETTLE_MS = 60_000;

interface Watched {
  isDown: boolean;
  since: number;
  told: boolean;
}

/** Tells the admins, through the accounts that still work, that one is down and that it is back. Once for each outage. */
export class OutageAlerts {
  private readonly watched = new Map<string, Watched>();

  constructor(private readonly deps: { config: Current<Config>; store: Store; accounts: Accounts; outbox: Outbox }) {}

  async check(): Promise<void> {
    const now = this.deps.store.db.now();
    for (const [id, account] of this.deps.accounts) {
      const problem = problemOf(account);
      if (!isChat(account.config) || !(problem || account.started)) continue;
      const isDown = problem !== undefined;
      const known = this.watched.get(id);
      const state = known?.isDown === isDown ? known : { isDown, since: now, told: false };
      this.watched.set(id, state);
      const isNews = account.outage?.isCertain || Math.abs(now - state.since) >= SETTLE_MS;
      if (isNews && !state.told) state.told = await this.tell(account, problem);
    }
  }

  /** False when it could not be told yet. The claim is stored, so other replicas and later starts don't repeat it. */
  private async tell(account: Account, problem: string | undefined): Promise<boolean> {
    const { store, accounts, outbox } = this.deps;
    const { id } = account.config;
    const others = [...accounts.values()].filter(
      (other) => other !== account && isChat(other.config) && other.started && !other.outage,
    );
    if (problem && others.length === 0) return false;
    const key = `${id}:outage`;
    const markdown = problem ? `${code(id)} is down.\n${codeBlock(problem)}` : `${code(id)} works again.`;
    await store.transaction(async (tx) => {
      const isFirst = await (problem ? claim(tx.db, { key, sender: '', disposition: 'noted' }) : release(tx.db, key));
      if (!isFirst) return;
      for (const place of await this.findAdmins(tx.db, others))
        await outbox.send(tx, { ...place, key: randomId() }, { markdown });
    });
    return true;
  }

  private async findAdmins(db: Db, through: Account[]) {
    const roster = await loadRoster(db, this.deps.config.current);
    return roster.members(roster.admins).flatMap((admin) => {
      const { platform, id } = splitPerson(admin);
      const account = through.find(({ config }) => config.platform === platform);
      return account ? { account: account.config.id, destination: { user: id } } : [];
    });
  }
}
