import { AccountDown, RateLimited, Refused } from '../../contracts/channel/errors.ts';
import { createCache } from '../../lib/cache.ts';
import { prepared } from '../../store/prepared.ts';
import type { Tx } from '../../store/store.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import type { JobEngine } from '../jobs/job-engine.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import type { Attempt } from '../scheduler/scheduler.ts';
import { accountOf } from '../sessions/sessions.ts';
import { Courier, type CourierDependencies } from './courier.ts';
import { endMarkOf } from './deletions.ts';
import { Drafts } from './drafts.ts';
import { Outages } from './outages.ts';
import { jobOfLane, settleMessage } from './outbox.ts';

/** After so many failures in a row, the message itself is suspected. */
const FAILURES_BEFORE_RESCUE = 4;
/** `Outages` wakes a lane whose account is down. Until then it is left alone. */
const PARKED_MS = 10 * 60_000;
/** In a crowded channel, a card waits this long for the text before it. With one more post, it is out in two seconds. */
const CARD_PATIENCE_MS = 500;

interface Pass {
  delay?: number;
  /** A send is still to be tried, so the lane says nothing yet about the end of an outage. */
  isWaiting?: boolean;
}

/** A lane that waits for its turn keeps its replica, which has its place in the queue and knows what is shown so far. */
const backIn = ({ delay = 0, isWaiting }: Pass): number => (isWaiting && delay < PARKED_MS ? delay : 0);

interface Dependencies extends CourierDependencies {
  coordinator: Coordinator;
  jobs: JobEngine;
  accounts: Accounts;
  /** Called in the transaction that gives a message up. */
  onUndeliverable(tx: Tx, subject: string, reason: string): Promise<void>;
  /** An account that could not send can again. */
  onRecovered(): void;
}

/** Each row comes with whether its place may have changed: by the end of its thread, or by a channel's new id. */
const selectLane = prepared((db, { lane, account, mark }: Record<'lane' | 'account' | 'mark', string>) =>
  db
    .selectFrom('outbox')
    .selectAll()
    .select([
      db.selectFrom('inbox').select('key').where('key', '=', mark).as('ended'),
      db.selectFrom('channel_moves').select('id').where('account', '=', account).limit(1).as('move'),
    ])
    .where('status', 'in', ['draft', 'pending'])
    .where('lane', '=', lane)
    .orderBy('id'),
);

/** Delivers the outbox: in order within a conversation, and conversations side by side. */
export class OutboxDispatcher {
  readonly drafts = new Drafts((lane) => this.wake(lane));
  readonly outages: Outages;
  /** By the key of the row. A restart only makes the count begin again. */
  private readonly failures = createCache<number>({ max: 20_000 });

  constructor(private readonly deps: Dependencies) {
    deps.jobs.define('deliver', {
      run: (lane) => this.takeTurn(lane),
      isReady: (lane) => deps.accounts.get(accountOf(lane))?.started ?? false,
      placeOf: (lane) => ({ conversation: lane }),
      unfinished: (db) => db.selectFrom('outbox').select('lane as key').where('status', 'in', ['draft', 'pending']),
    });
    this.outages = new Outages({ ...deps, wake: (lane) => this.wake(lane) });
  }

  private wake(lane: string): void {
    this.deps.jobs.wake('deliver', lane);
  }

  private async takeTurn(lane: string): Promise<number | undefined> {
    const { accounts, coordinator } = this.deps;
    const account = accounts.get(accountOf(lane));
    const pass = await account?.scheduler.attempt(
      lane,
      () => this.wake(lane),
      (attempt) => coordinator.within(jobOfLane(lane), () => this.deliverLane(lane, account, attempt), backIn),
    );
    if (!pass?.isWaiting) this.outages.release(lane);
    return pass?.delay;
  }

  private async deliverLane(lane: string, account: Account, attempt: Attempt): Promise<Pass> {
    const mark = endMarkOf(lane);
    const messages = await selectLane(this.deps.store.db, { lane, account: account.config.id, mark });
    const delays: number[] = [];
    const errors: unknown[] = [];
    let heldUp = false;
    let isWaiting = false;
    const couriers = messages.map((message) => new Courier(this.deps, this.drafts, account, message, attempt));
    const card = couriers.find(({ isCard, parts }) => isCard && !parts.at(-1)?.ref);
    if (card && this.mayOvertake(couriers, card, attempt)) {
      const patience = card.hasBegun ? 0 : card.row.created_at + CARD_PATIENCE_MS - this.deps.clock.now();
      if (patience > 0) delays.push(patience);
      else couriers.unshift(...couriers.splice(couriers.indexOf(card), 1));
    }
    for (const [index, courier] of couriers.entries()) {
      const message = courier.row;
      // A new message must not overtake one that is still to be posted. Changes to old ones can go ahead.
      if (heldUp && !courier.hasBegun) continue;
      const failures = this.failures.get(message.key) ?? 0;
      const keepsFailing = failures >= FAILURES_BEFORE_RESCUE;
      try {
        const isBeforeCard = card !== undefined && index < couriers.indexOf(card);
        // For a later one, that is no longer fresh.
        const isInPlace = index === 0 && messages[0]?.ended === null && messages[0].move === null;
        const delay = await courier.deliver({ keepsFailing, isBeforeCard, isInPlace });
        this.failures.delete(message.key);
        if (courier.gotThrough) this.outages.succeeded(account);
        if (delay !== undefined) delays.push(delay);
        // It was changed or deleted meanwhile, and those behind it must go on waiting.
        if (delay === 0 && message.status === 'pending') break;
      } catch (error) {
        if (error instanceof Refused) {
          await this.giveUp(courier, error.reason);
          continue;
        }
        // An unfinished answer that merely waits for its turn has no place to keep yet.
        if (message.status === 'pending' || !(error instanceof RateLimited))
          heldUp ||= courier.parts.length === 0 || courier.parts.some((part) => !part.ref);
        if (error instanceof RateLimited) {
          delays.push(error.retryAfterMs);
          isWaiting = true;
          continue;
        }
        this.outages.failed(account, error, lane);
        if (error instanceof AccountDown) return { delay: PARKED_MS, isWaiting: true };
        // A rescue that fails has met an outage, which says nothing against the message.
        this.failures.set(message.key, keepsFailing ? 0 : failures + 1);
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
    return { delay: delays.length > 0 ? Math.max(0, Math.min(...delays)) : undefined, isWaiting };
  }

  /** A card may pass texts that have not begun, where others wait to post. Once it has, none gets between its pages. */
  private mayOvertake(couriers: Courier[], card: Courier, attempt: Attempt): boolean {
    const unposted = couriers.slice(0, couriers.indexOf(card)).filter(({ hasBegun }) => !hasBegun);
    const { hasBegun, destination } = card;
    return unposted.length > 0 && (hasBegun || ('address' in destination && attempt.isCrowded(destination.address)));
  }

  private async giveUp({ row: message, parts }: Courier, reason: string): Promise<void> {
    const { store, log, onUndeliverable } = this.deps;
    log.error({ lane: message.lane, reason }, 'The platform refused a message');
    await store.transaction(async (tx) => {
      if (await settleMessage(tx.db, message, parts, 'failed')) await onUndeliverable(tx, message.subject, reason);
    });
    this.drafts.forget(message.key);
  }
}
