import type { Adapter, Address } from '../../contracts/channel/adapter.ts';
import { RateLimited } from '../../contracts/channel/errors.ts';
import type { Operation } from '../../contracts/channel/quota.ts';
import { Bucket, PRIORITIES, type Priority } from './bucket.ts';
import { type Claim, Queue } from './queue.ts';

/** So long a wait is sat out. After a longer one, a waiter takes another way if it knows one. */
export const PATIENCE_MS = 2000;
const FORGET_EVERY_MS = 60_000;

export interface PlatformCall {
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

/** The queues in which an owner has a place, with its priority there, and the buckets in which it has a reservation. */
interface Holdings {
  places: Map<Queue, Priority>;
  reservations: Set<Bucket>;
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

  constructor(private readonly adapter: Pick<Adapter, 'quotaOf'>) {}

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
          const { bucket } = this.queueOf('edit', to);
          const isReserved = bucket.reserve(key, performance.now());
          if (bucket.reservations.has(key)) held.reservations.add(bucket);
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
      queue.review();
    }
  }

  private keepOnly(key: string, held: Holdings): void {
    const before = this.holdings.get(key);
    for (const queue of before?.places.keys() ?? []) if (!held.places.has(queue)) queue.leave(key);
    for (const bucket of before?.reservations ?? [])
      if (!held.reservations.has(bucket)) bucket.reservations.delete(key);
    if (held.places.size + held.reservations.size > 0) this.holdings.set(key, held);
    else this.holdings.delete(key);
  }

  private queueOf(operation: Operation, to: Address): Queue {
    this.forgetIdle();
    const quota = this.adapter.quotaOf?.(operation, to);
    const name = quota?.bucket ?? `${operation} ${to.channel}`;
    const queue = this.queues.get(name) ?? new Queue(new Bucket(operation, quota));
    queue.bucket.quota = quota;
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
