import { type AccountConfig, isChat } from '../../config/channels.ts';
import type { Adapter } from '../../contracts/channel/adapter.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { Scheduler } from '../scheduler/scheduler.ts';

/** One connection to a platform, with the config that governs it. */
export interface Account {
  /** As it is at the moment. */
  readonly config: AccountConfig;
  adapter: Adapter;
  /** Every call that changes a conversation waits for its turn here. */
  scheduler: Scheduler;
  /** Nothing is sent before the adapter has started. */
  started: boolean;
  /** What is wrong with its connection at the moment. */
  problem?: string;
  /** Why nothing can be sent. It is certain when the platform has said so. */
  outage?: { cause: string; isCertain: boolean };
}

export const problemOf = ({ problem, outage }: Account): string | undefined =>
  problem && outage ? `${problem}\n${outage.cause}` : (problem ?? outage?.cause);

export type Accounts = ReadonlyMap<string, Account>;

/** The address of a chat page that we serve ourselves, if this person is of its platform. */
export function chatPathOf(accounts: Accounts, person: string): string | undefined {
  const { platform } = splitPerson(person);
  const own = [...accounts.values()].find(({ adapter, config }) => adapter.routes && config.platform === platform);
  return own && `/${own.config.id}`;
}

export function summariseHealth(accounts: Accounts) {
  const channels = [...accounts]
    .filter(([, { config }]) => isChat(config))
    .map(([id, account]) => {
      const problem = problemOf(account);
      return { id, status: problem ? 'down' : account.started ? 'ok' : 'starting', problem };
    });
  return { status: channels.every(({ status }) => status === 'ok') ? 'ok' : 'degraded', channels };
}
