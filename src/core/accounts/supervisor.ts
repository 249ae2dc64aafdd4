import { setTimeout as sleep } from 'node:timers/promises';
import type { AccountConfig } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Broadcast } from '../../contracts/channel/definition.ts';
import { needsAnAdmin } from '../../contracts/channel/errors.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Store } from '../../store/store.ts';
import { findUser } from '../people/users.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { Scheduler } from '../scheduler/scheduler.ts';
import type { Account, Accounts } from './account.ts';
import { channelState, channelSwap } from './state.ts';

const MAX_START_MS = 10_000;
// Platforms ban clients that keep trying a bad token.
const SET_UP_BACKOFF = { firstMs: 5000, maxMs: 5 * 60_000 };

type CommandSummary = { name: string; summary: string; usage?: string };

export async function createAccount(
  config: AccountConfig,
  deps: {
    config: Current<Config>;
    commands: readonly CommandSummary[];
    store: Store;
    coordinator: Coordinator;
    log: Log;
    masker: Masker;
  },
): Promise<Account> {
  const log = deps.log.child({ account: config.id });
  function reportHealth(given?: string): void {
    const problem = given && deps.masker.mask(given);
    if (problem !== account.problem) log[problem ? 'warn' : 'info'](problem ?? 'Connected again');
    account.problem = problem;
  }
  const { store, coordinator } = deps;
  const broadcastOf = (subject: string): Broadcast => ({
    tell: (message) => coordinator.tell(`${subject} of ${config.id}`, message),
    hear: (listener) => coordinator.hear(`${subject} of ${config.id}`, listener),
  });
  const adapter = await config.definition.create(config.settings, {
    log,
    state: channelState(store.db, config.id),
    commands: deps.commands.map(({ name, summary, usage }) => ({ name, summary, usage })),
    own: {
      async nameOf(userId) {
        const user = await findUser(store.db, `${config.platform}:${userId}`);
        // Whoever opened the first link was never asked for a name.
        return user?.name ?? (userId === config.definition.operator ? 'Owner' : undefined);
      },
      fileLimits: () => ({
        maxBytes: Math.floor(account.config.mediaMaxMb * 2 ** 20),
        maxFiles: account.config.mediaMaxFiles,
      }),
      replicas: store.isShared ? { ...broadcastOf('chat'), swap: channelSwap(store.db, config.id) } : undefined,
    },
    reportHealth,
  });
  const account: Account = {
    get config() {
      return deps.config.current.accounts.find(({ id }) => id === config.id) ?? config;
    },
    adapter,
    scheduler: new Scheduler(adapter, store.isShared ? broadcastOf('quotas') : undefined),
    started: false,
  };
  return account;
}

interface Dependencies {
  accounts: Accounts;
  clock: Clock;
  masker: Masker;
  log: Log;
  /** Starts one account, and returns what to tell the operator. */
  connect(account: Account): Promise<string>;
  onStarted(): Promise<unknown>;
}

/** Starts each account on its own, so that one that is down or set up wrongly holds up no other. */
export class Supervisor {
  private readonly retries: KeyedWorker;
  private readonly refusals = new Map<string, number>();

  constructor(private readonly deps: Dependencies) {
    this.retries = new KeyedWorker(
      (id) => this.retry(id),
      (error, account) => deps.log.warn({ account, error: deps.masker.mask(messageOf(error)) }, 'Still not connected'),
      deps.clock,
    );
  }

  /** Returns a line for each account. Throws when every one is set up wrongly, since waiting would not help. */
  async start(): Promise<string[]> {
    const all = await Promise.all(
      [...this.deps.accounts].map(([id, account]) => {
        const attempt = this.attempt(account).catch((error: unknown) => {
          setTimeout(
            () => this.retries.wake(id),
            error instanceof UserError ? this.pauseAfterRefusal(id) : 250,
          ).unref();
          return error instanceof UserError
            ? new UserError(account.problem)
            : `${id} is down, and will be tried again: ${account.problem}`;
        });
        return Promise.race([attempt, sleep(MAX_START_MS, `${id} is still connecting.`, { ref: false })]);
      }),
    );
    // A channel that is no chat has nothing to say, and is no reason to keep running.
    const outcomes = all.filter((outcome) => outcome !== '');
    const lines = outcomes.map(messageOf);
    if (outcomes.every((outcome) => outcome instanceof UserError)) throw new UserError(lines.join('\n'));
    return lines;
  }

  async stop(): Promise<void> {
    await Promise.allSettled([
      this.retries.close(),
      ...[...this.deps.accounts.values()].map(({ adapter }) => adapter.stop()),
    ]);
  }

  private async retry(id: string): Promise<number | undefined> {
    const account = this.deps.accounts.get(id);
    try {
      if (account && !account.started) this.deps.log.info(await this.attempt(account));
      return undefined;
    } catch (error) {
      if (error instanceof UserError) return this.pauseAfterRefusal(id);
      throw error;
    }
  }

  private pauseAfterRefusal(id: string): number {
    const count = this.refusals.get(id) ?? 0;
    this.refusals.set(id, count + 1);
    return backoffDelay(count, SET_UP_BACKOFF);
  }

  private async attempt(account: Account): Promise<string> {
    let line: string;
    try {
      if (account.config.incomplete) throw new UserError(account.config.incomplete);
      line = await this.deps.connect(account);
    } catch (error) {
      account.problem = this.deps.masker.mask(messageOf(error));
      throw needsAnAdmin(error) ? new UserError(error.message) : error;
    }
    Object.assign(account, { started: true, problem: undefined });
    await this.deps.onStarted();
    return line;
  }
}
