import { timerDelay } from '../../lib/duration.ts';
import { type Bucket, PRIORITIES, type Priority } from './bucket.ts';
import type { Share } from './others.ts';

/** So long a wait is sat out. After a longer one, a waiter takes another way if it knows one. */
export const PATIENCE_MS = 2000;
/** One that was woken and does not come, as when another of its calls hangs, holds up the rest only this long. */
const COMES_WITHIN_MS = 500;

export interface Claim {
  /** Who asks. Each has one place in a queue. */
  key: string;
  priority: Priority;
  /** For whom. */
  person: string;
  wake(): void;
}

interface Waiter extends Claim {
  /** In the order of arrival. */
  place: number;
  wokenAt?: number;
}

/**
 * Those who wait for one bucket: by priority, then the person who was served longest ago, then who came first. It holds
 * no call, since whatever waits is a row. It only wakes its owner, who then asks again.
 */
export class Queue {
  private readonly waiters = new Map<string, Waiter>();
  /** By person. It starts afresh whenever nobody has waited for a while. */
  private readonly servedAt = new Map<string, number>();
  private joined = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    readonly bucket: Bucket,
    /** For whatever the other replicas should hear of. */
    readonly changed: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.waiters.size === 0;
  }

  hasOthersThan(key: string): boolean {
    return this.waiters.size > (this.waiters.has(key) ? 1 : 0) || this.bucket.others.hasWaiters(performance.now());
  }

  delayOf(claim: Claim, now: number): number {
    const own = { ...claim, place: this.waiters.get(claim.key)?.place ?? this.joined };
    const ahead = this.present(now).filter((other) => other.key !== claim.key && this.compare(other, own) < 0);
    return this.bucket.delayOf(claim.priority, claim.key, ahead.length, now);
  }

  /** One whose call the platform turned back had its turn already, and so goes to the front. */
  join(claim: Claim, wasTurnedBack: boolean): void {
    const place = wasTurnedBack ? -1 - this.joined++ : (this.waiters.get(claim.key)?.place ?? this.joined++);
    this.waiters.set(claim.key, { ...claim, place });
    this.changed();
    this.review();
  }

  leave(key: string): void {
    if (!this.waiters.delete(key)) return;
    this.changed();
    this.review();
  }

  share(now: number): Share {
    const present = this.present(now);
    const waiting = PRIORITIES.map((priority) => present.filter((waiter) => waiter.priority === priority).length);
    return { ...this.bucket.share(now), waiting };
  }

  hear(replica: string, number: number, share: Share, now: number): void {
    if (!this.bucket.others.hear(replica, number, share, now)) return;
    if (this.bucket.adopt(share, now) > PATIENCE_MS) this.wakeAll();
    this.review();
  }

  served({ person }: Claim, now: number): void {
    if (this.isEmpty && this.servedAt.size > 100) this.servedAt.clear();
    this.servedAt.set(person, now);
  }

  /** For when a wait has become longer, and they may know another way. */
  wakeAll(): void {
    for (const { wake } of this.waiters.values()) wake();
  }

  /** Wakes those whose turn has come, after `delay`. */
  review(delay = 0): void {
    clearTimeout(this.timer);
    if (!this.isEmpty) this.timer = setTimeout(() => this.wakeNext(), timerDelay(Math.ceil(delay))).unref();
  }

  private wakeNext(): void {
    const now = performance.now();
    const inOrder = this.present(now).sort((a, b) => this.compare(a, b));
    for (const [ahead, waiter] of inOrder.entries()) {
      if (waiter.wokenAt !== undefined) continue;
      const delay = this.bucket.delayOf(waiter.priority, waiter.key, ahead, now);
      if (delay > 0) {
        this.review(ahead > 0 ? Math.min(delay, COMES_WITHIN_MS) : delay);
        return;
      }
      waiter.wokenAt = now;
      waiter.wake();
    }
  }

  private present(now: number): Waiter[] {
    return [...this.waiters.values()].filter(({ wokenAt = now }) => now < wokenAt + COMES_WITHIN_MS);
  }

  private compare(a: Waiter, b: Waiter): number {
    return (
      PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) ||
      (this.servedAt.get(a.person) ?? 0) - (this.servedAt.get(b.person) ?? 0) ||
      a.place - b.place
    );
  }
}
