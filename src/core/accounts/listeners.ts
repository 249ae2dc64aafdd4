import type { Receive } from '../../contracts/channel/adapter.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import type { Account, Accounts } from './account.ts';

const LOOK_EVERY_MS = 1000;
// Platforms ban clients that keep trying a bad token.
const RETRY_SET_UP_MS = 2 * 60_000;

export type ReceiveFor = (account: Account, ...given: Parameters<Receive>) => ReturnType<Receive>;

/** Starts adapters. Where a platform allows one listener, one replica has that place and the others stand by for it. */
export class Listeners {
  private readonly standBy: KeyedWorker;

  constructor(
    private readonly deps: { coordinator: Coordinator; accounts: Accounts; clock: Clock; masker: Masker; log: Log },
    private readonly receive: ReceiveFor,
  ) {
    this.standBy = new KeyedWorker(
      async (id) => {
        const account = deps.accounts.get(id);
        if (!account || !(await this.mayListen(account))) return LOOK_EVERY_MS;
        try {
          deps.log.info(await this.listen(account));
          account.problem = undefined;
          return undefined;
        } catch (error) {
          account.problem = deps.masker.mask(`Listening could not be taken over: ${messageOf(error)}`);
          if (error instanceof UserError) return RETRY_SET_UP_MS;
          throw error;
        }
      },
      (error, account) => deps.log.warn({ account, error: messageOf(error) }, 'Listening could not be taken over yet'),
      deps.clock,
    );
  }

  async start(account: Account): Promise<string> {
    if (await this.mayListen(account)) return this.listen(account);
    if (account.adapter.exclusive === 'all') throw new Error('another replica serves it');
    const line = await account.adapter.probe();
    this.standBy.wake(account.config.id);
    return `${line}\nAnother replica listens to ${account.config.id}. This one sends, and stands by.`;
  }

  close(): Promise<void> {
    return this.standBy.close();
  }

  private async mayListen({ adapter, config }: Account): Promise<boolean> {
    return !adapter.exclusive || this.deps.coordinator.lead(`listener of ${config.id}`);
  }

  private listen(account: Account): Promise<string> {
    return account.adapter.start((...given) => this.receive(account, ...given));
  }
}
