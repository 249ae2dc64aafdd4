import type { Config } from '../../config/config.ts';
import type { InboundClick, Receipt } from '../../contracts/channel/adapter.ts';
import { findSenderRefusal } from '../../core/accounts/access.ts';
import type { Account } from '../../core/accounts/account.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { findFailedRun, retry } from '../../core/runs/failure.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { automationOf } from '../../core/runs/types.ts';
import type { Current } from '../../lib/current.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Store } from '../../store/store.ts';
import { loadState } from './states.ts';

export interface RetryDependencies {
  config: Current<Config>;
  store: Store;
  runs: Runs;
  audit: Audit;
  outbox: Outbox;
}

/** A trigger or a plugin can press no button, so whoever is heard in its channel may. Undefined for any other run. */
export function takeRetry(deps: RetryDependencies, { config: account }: Account, { sender, target }: InboundClick) {
  return deps.store.transaction(async (tx): Promise<Receipt | undefined> => {
    const run = sender.isAnonymous ? undefined : await findFailedRun(tx, target);
    if (!run || !automationOf(run.origin)) return undefined;
    const { trigger, plugin } = run.origin;
    const roster = await loadRoster(tx.db, deps.config.current);
    const person = `${account.platform}:${sender.id}`;
    const refusal = !roster.isAdmin(person) && findSenderRefusal({ account, room: run.origin.room, roster }, sender);
    if (refusal) return { privateReply: `You can't retry this: ${refusal}.` };
    const state = trigger ? (await loadState(tx.db, trigger)).state : 'active';
    if (state !== 'active')
      return { privateReply: `An admin has ${state} this trigger. Ask me in the thread instead.` };
    if (!(await retry(tx, deps, run))) return { privateReply: 'This was retried already.' };
    await deps.audit.record(tx, trigger ? 'trigger.retried' : 'plugin.retried', person, {
      trigger,
      plugin,
      run: run.id,
    });
    return {};
  });
}
