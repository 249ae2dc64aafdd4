import { AccountDown } from '../../contracts/channel/errors.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import type { Coordinator } from '../replicas/coordinator.ts';

const REFUSED = 'account refused';
const BACKOFF = { firstMs: 500, maxMs: 5000 };
/** So many failures with no success between are more than one bad message explains. */
const FAILURES_OF_AN_OUTAGE = 8;

interface Outage {
  /** Those that are held up, the one that has waited longest first. */
  lanes: Set<string>;
  failures: number;
  tries: number;
}

interface Dependencies {
  coordinator: Coordinator;
  accounts: Accounts;
  clock: Clock;
  masker: Masker;
  log: Log;
  wake(lane: string): void;
  onRecovered(): void;
}

/**
 * Knows which accounts can't send, and finds out when they can again. One lane at a time is tried for that, since a
 * platform bans a client that sends many bad requests. The first success lets all the others go.
 */
export class Outages {
  private readonly outages = new Map<string, Outage>();
  private readonly worker: KeyedWorker;

  constructor(private readonly deps: Dependencies) {
    this.worker = new KeyedWorker(
      (id) => this.tryAgain(id),
      (error, account) => deps.log.warn({ account, error: messageOf(error) }, 'The account could not be tried again'),
      deps.clock,
    );
    // Any replica may take a job, so one that has had none would go on calling the account well. It then asks for itself.
    deps.coordinator.hear(REFUSED, (message) => {
      const { id, reason, fix } = message as { id: string; reason: string; fix?: string };
      const account = deps.accounts.get(id);
      if (account?.started && !account.outage) this.note(account, new AccountDown(reason, fix));
    });
  }

  /** `lane` is what the failure holds up, unless it was that of a look-up. */
  failed(account: Account, error: unknown, lane?: string): void {
    const { coordinator, masker } = this.deps;
    if (error instanceof AccountDown && !account.outage?.isCertain)
      coordinator.tell(REFUSED, { id: account.config.id, reason: masker.mask(error.reason), fix: error.fix });
    this.note(account, error, lane);
  }

  private note(account: Account, error: unknown, lane?: string): void {
    const { id } = account.config;
    const outage = this.outages.get(id) ?? { lanes: new Set(), failures: 0, tries: 0 };
    this.outages.set(id, outage);
    if (lane !== undefined) outage.lanes.add(lane);
    const isCertain = error instanceof AccountDown;
    if (isCertain || ++outage.failures >= FAILURES_OF_AN_OUTAGE) {
      const cause = this.deps.masker.mask(`Messages can't be sent, and are kept until they can. ${messageOf(error)}`);
      if (cause !== account.outage?.cause) this.deps.log.error({ account: id }, cause);
      account.outage = { cause, isCertain };
    }
    this.worker.wakeIfIdle(id);
  }

  succeeded(account: Account): void {
    const { id } = account.config;
    const outage = this.outages.get(id);
    if (!outage) return;
    this.outages.delete(id);
    for (const lane of outage.lanes) this.deps.wake(lane);
    if (!account.outage) return;
    account.outage = undefined;
    this.deps.log.info({ account: id }, 'Messages can be sent again');
    this.deps.onRecovered();
  }

  /** The lane is held up no more, or has gone to another replica. */
  release(lane: string): void {
    for (const { lanes } of this.outages.values()) lanes.delete(lane);
  }

  /** The platform has been heard from, so it is worth a try at once. */
  heardFrom({ config }: Account): void {
    if (this.outages.has(config.id)) this.worker.wake(config.id);
  }

  close(): Promise<void> {
    this.outages.clear();
    return this.worker.close();
  }

  private async tryAgain(id: string): Promise<number | undefined> {
    const [account, outage] = [this.deps.accounts.get(id), this.outages.get(id)];
    if (!account || !outage) return undefined;
    const [lane] = outage.lanes;
    if (lane === undefined) {
      // Nothing is left to send, so only asking can show that the account works.
      const works =
        !account.outage ||
        (await account.adapter.probe().then(
          () => true,
          () => false,
        ));
      if (works) return void this.succeeded(account);
    } else if (outage.tries > 0) {
      // The first turn comes straight after the failure, and only waits.
      outage.lanes.delete(lane);
      outage.lanes.add(lane);
      this.deps.wake(lane);
    }
    return backoffDelay(outage.tries++, BACKOFF);
  }
}
