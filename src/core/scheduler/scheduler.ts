import type { Adapter, Address } from '../../contracts/channel/adapter.ts';
import type { Broadcast } from '../../contracts/channel/definition.ts';
import { RateLimited } from '../../contracts/channel/errors.ts';
import type { Operation, Quota } from '../../contracts/channel/quota.ts';
import { Bucket, PRIORITIES, type Priority } from './bucket.ts';
import { Gossip } from './gossip.ts';
import { type Claim, PATIENCE_MS, Queue } from './queue.ts';

const FORGET_EVERY_MS = 60_000;

interface PlatformCall {
  operation: Operation;
  to: Address;
  priority: Priority;
  /** For whom it is made. */
  person: string;
}

/** The call was not made. Its owner is woken in its turn, so `retryAfterMs` is only a safeguard. */
export class Postponed extends RateLimited {
  /** `isBlocked` when the platform has asked for the pause. */
  constructor(
    readonly expectedMs: number,
    readonly isBlocked: boolean,
  ) {
    super(Math.ceil(Math.max(expectedMs, PATIENCE_MS)));
  }
}

export const takesLong = (error: unknown, patienceMs = PATIENCE_MS): error is Postponed =>
  error instanceof Postponed && error.expectedMs > patienceMs;

/** One attempt of an owner at its work. What it does not ask for again, it waits for no more. */
export interface Attempt {
  /** Makes the call if it is its turn, and otherwise throws `Postponed`. */
  run<T>(call: PlatformCall, request: () => Promise<T>): Promise<T>;
  /** Throws as `run` would, and makes no call. For what is worth doing only just before that call. */
  check(call: PlatformCall): void;
  /** Sets one edit aside for the end of a growing message, until the next attempt. False if that can't be afforded. */
  reserveEdit(to: Address): boolean;
  /** Whether others wait to post in this channel. */
  isCrowded(to: Address): boolean;
}

/** The queues in which an owner has a place, with its priority there, and those in which it has a reservation. */
interface Holdings {
  places: Map<Queue, Priority>;
  reservations: Set<Queue>;
}

function postpone(queue: Queue, claim: Claim, held: Holdings, delay: number, wasTurnedBack = false): Postponed {
  const earlier = held.places.get(queue);
  if (!earlier || PRIORITIES.indexOf(claim.priority) <= PRIORITIES.indexOf(earlier)) {
    held.places.set(queue, claim.priority);
    queue.join(claim, wasTurnedBack);
  }
  return new Postponed(delay, queue.bucket.isBlocked(performance.now()));
}

function checkTurn(queue: Queue, claim: Claim, held: Holdings): void {
  const delay = queue.delayOf(claim, performance.now());
  if (delay > 0) throw postpone(queue, claim, held, delay);
}

/** Decides which of one account's calls goes next, so that its rate limits are spent on what matters most. */
export class Scheduler {
  private readonly queues = new Map<string, Queue>();
  private readonly holdings = new Map<string, Holdings>();
  /** The quickest call so far. Its way back took about half of that, and no answer comes back much sooner. */
  private fastestMs = Infinity;
  private forgotAt = performance.now();

  private readonly gossip?: Gossip;

  /** With `replicas`, the quotas are shared with those who listen there. */
  constructor(
    private readonly adapter: Pick<Adapter, 'quotaOf'>,
    replicas?: Broadcast,
  ) {
    this.gossip =
      replicas &&
      new Gossip(replicas, this.queues, ({ name, operation, quota }) => this.queueNamed(name, operation, quota));
  }

  /** The attempts of one `key` must not overlap. `wake` asks for the next. */
  async attempt<T>(key: string, wake: () => void, work: (attempt: Attempt) => Promise<T>): Promise<T> {
    const held: Holdings = { places: new Map(), reservations: new Set() };
    const claimOf = ({ operation, to, priority, person }: PlatformCall) =>
      [this.queueOf(operation, to), { key, priority, person, wake }, held] as const;
    try {
      return await work({
        run: (call, request) => this.run(...claimOf(call), request),
        check: (call) => checkTurn(...claimOf(call)),
        reserveEdit: (to) => {
          const queue = this.queueOf('edit', to);
          const { reservations } = queue.bucket;
          const hadOne = reservations.has(key);
          const isReserved = queue.bucket.reserve(key, performance.now());
          if (reservations.has(key)) held.reservations.add(queue);
          if (reservations.has(key) && !hadOne) queue.changed();
          return isReserved;
        },
        isCrowded: (to) => this.queueOf('post', to).hasOthersThan(key),
      });
    } finally {
      this.keepOnly(key, held);
    }
  }

  /** Gives up every place and reservation of an owner. */
  release(key: string): void {
    this.keepOnly(key, { places: new Map(), reservations: new Set() });
  }

  private async run<T>(queue: Queue, claim: Claim, held: Holdings, request: () => Promise<T>): Promise<T> {
    const { bucket } = queue;
    checkTurn(queue, claim, held);
    const sentAt = performance.now();
    if (!held.places.has(queue)) queue.leave(claim.key);
    queue.served(claim, sentAt);
    const call = bucket.begin(sentAt);
    queue.changed();
    try {
      const result = await request();
      const now = performance.now();
      this.fastestMs = Math.min(this.fastestMs, now - sentAt);
      bucket.end(call, now - this.fastestMs / 2);
      return result;
    } catch (error) {
      bucket.end(call, error instanceof RateLimited ? undefined : performance.now());
      // One that is postponed already belongs to a call within this one.
      if (!(error instanceof RateLimited) || error instanceof Postponed) throw error;
      bucket.block(error.retryAfterMs, performance.now());
      if (error.retryAfterMs > PATIENCE_MS) queue.wakeAll();
      throw postpone(queue, claim, held, error.retryAfterMs, true);
    } finally {
      queue.changed();
      queue.review();
    }
  }

  private keepOnly(key: string, held: Holdings): void {
    const before = this.holdings.get(key);
    for (const queue of before?.places.keys() ?? []) if (!held.places.has(queue)) queue.leave(key);
    for (const queue of before?.reservations ?? [])
      if (!held.reservations.has(queue) && queue.bucket.reservations.delete(key)) queue.changed();
    if (held.places.size + held.reservations.size > 0) this.holdings.set(key, held);
    else this.holdings.delete(key);
  }

  private queueOf(operation: Operation, to: Address): Queue {
    const quota = this.adapter.quotaOf?.(operation, to);
    const queue = this.queueNamed(quota?.bucket ?? `${operation} ${to.channel}`, operation, quota);
    queue.bucket.quota = quota;
    return queue;
  }

  private queueNamed(name: string, operation: Operation, quota: Quota | undefined): Queue {
    this.forgetIdle();
    const known = this.queues.get(name);
    if (known) return known;
    const bucket = new Bucket(operation, quota, () => this.gossip?.rivals ?? 0);
    // Where there is no quota, the others need to hear only of a pause, and of its end.
    const queue = new Queue(
      bucket,
      () => (bucket.quota || bucket.hasNews(performance.now())) && this.gossip?.note(name),
    );
    this.queues.set(name, queue);
    return queue;
  }

  private forgetIdle(): void {
    const now = performance.now();
    if (now < this.forgotAt + FORGET_EVERY_MS) return;
    this.forgotAt = now;
    for (const [name, queue] of this.queues) if (queue.isEmpty && queue.bucket.isIdle(now)) this.queues.delete(name);
  }
}
