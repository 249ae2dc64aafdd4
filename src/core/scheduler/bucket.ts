import type { Operation, Quota } from '../../contracts/channel/quota.ts';

/** The most urgent first. `beforeCard` is a text that a card is waiting behind. */
export const PRIORITIES = ['card', 'beforeCard', 'final', 'first', 'interim'] as const;
export type Priority = (typeof PRIORITIES)[number];

/** A bucket that is full again this soon is merely waited for. In a slower one, calls are planned ahead. */
const SHORT_PERIOD_MS = 5000;
/** The part of a slow bucket that only cards may use. An approval takes one post, and two edits. */
const KEPT_FOR_CARDS: Partial<Record<Operation, number>> = { post: 0.2, edit: 0.4 };
/** The part that interim calls leave alone in any bucket. */
const KEPT_FROM_INTERIM = 0.2;
/** Of their room, they use this part at once. The rest is spread over the period, so that it never runs dry. */
const UNPACED = 1 / 3;
/** A call that hangs has reached the platform by now, or never will. */
const ARRIVES_WITHIN_MS = 1000;
const CAUTIOUS_MS = 60_000;
/** Beyond the quota, each four calls that were taken allow one more at a time. */
const SUCCESSES_PER_PROBE = 4;

export interface OpenCall {
  sentAt: number;
}

/**
 * What is known of one rate limit. A quota is the least that a platform allows, so what people wait for may go beyond
 * it until the platform says no. It never does where that no would lock cards out.
 */
export class Bucket {
  /** Who has been promised one call, for the end of a growing message. */
  readonly reservations = new Set<string>();
  private readonly open = new Set<OpenCall>();
  /** When the calls of the last period reached the platform, at the latest. */
  private readonly arrivals: number[] = [];
  private lastSentAt = -Infinity;
  private blockedUntil = -Infinity;
  /** How many calls the platform had taken in a period when it last said no, if that explains the no. */
  private lastLimit = Infinity;

  constructor(
    private readonly operation: Operation,
    public quota: Quota | undefined,
  ) {}

  /** The part of the quota that only cards may use. */
  private get keptForCards(): number {
    return this.quota && this.quota.perMs > SHORT_PERIOD_MS ? (KEPT_FOR_CARDS[this.operation] ?? 0) : 0;
  }

  /** The platform itself has asked for a pause. */
  isBlocked(now: number): boolean {
    return now < this.blockedUntil;
  }

  /** Forgetting it would change nothing. */
  isIdle(now: number): boolean {
    return this.used(now) + this.reservations.size === 0 && !this.isCautious(now);
  }

  /** How long a call must wait, when `ahead` others go before it. The end of an open call may cut that short. */
  delayOf(priority: Priority, key: string, ahead: number, now: number): number {
    if (this.isBlocked(now)) return this.blockedUntil - now;
    const busy = ahead + [...this.open].filter(({ sentAt }) => now < sentAt + ARRIVES_WITHIN_MS).length;
    const whenNoMoreThan = (most: number) => (busy > most ? ARRIVES_WITHIN_MS : 0);
    // Another replica or app may be using the quota too, so after a 429 calls go one by one.
    const isCautious = this.isCautious(now);
    const inTurn = isCautious && priority !== 'card' ? whenNoMoreThan(0) : 0;
    if (!this.quota) return inTurn;

    const { calls, perMs } = this.quota;
    const used = this.used(now);
    const room = this.ceiling(this.quota, priority, key);
    const spare = room - used - ahead;
    if (spare > 0 && priority === 'interim' && perMs > SHORT_PERIOD_MS && used + ahead >= room * UNPACED) {
      const pause = perMs / (room * (1 - UNPACED));
      return Math.max(inTurn, Math.max(0, this.lastSentAt + pause - now) + pause * ahead);
    }
    if (spare > 0) return inTurn;

    const mayExceed = priority === 'card' || (priority !== 'interim' && this.keptForCards === 0);
    if (mayExceed && !isCautious) return whenNoMoreThan(Math.max(0, used - calls) / SUCCESSES_PER_PROBE);
    if (mayExceed && used + ahead < this.lastLimit) return whenNoMoreThan(0);
    const periods = Math.floor(Math.max(0, -spare - used) / Math.max(1, room));
    return (this.arrivals[-spare] ?? now) + perMs * (1 + periods) - now;
  }

  /** Whether a last call is sure to be affordable for `key`. */
  reserve(key: string, now: number): boolean {
    if (this.isBlocked(now)) return false;
    if (!this.quota || this.keptForCards === 0 || this.reservations.has(key)) return true;
    if (this.used(now) >= this.ceiling(this.quota, 'interim', key)) return false;
    this.reservations.add(key);
    return true;
  }

  begin(now: number): OpenCall {
    const call = { sentAt: now };
    this.open.add(call);
    this.lastSentAt = now;
    return call;
  }

  /** Without `arrivedBy`, the platform has not counted the call. */
  end(call: OpenCall, arrivedBy?: number): void {
    this.open.delete(call);
    if (arrivedBy === undefined || !this.quota) return;
    const latest = Math.min(arrivedBy, call.sentAt + ARRIVES_WITHIN_MS);
    this.arrivals.push(Math.max(latest, this.arrivals.at(-1) ?? latest));
  }

  block(forMs: number, now: number): void {
    const taken = this.used(now) - this.open.size;
    if (!this.isCautious(now)) this.lastLimit = Infinity;
    // The calls that were already on their way say nothing new.
    if (!this.isBlocked(now) && taken >= (this.quota?.calls ?? Infinity)) this.lastLimit = taken;
    this.blockedUntil = Math.max(this.blockedUntil, now + forMs);
  }

  private isCautious(now: number): boolean {
    return now < this.blockedUntil + CAUTIOUS_MS;
  }

  private used(now: number): number {
    const since = now - (this.quota?.perMs ?? 0);
    while ((this.arrivals[0] ?? Infinity) <= since) this.arrivals.shift();
    return this.arrivals.length + [...this.open].filter(({ sentAt }) => sentAt + ARRIVES_WITHIN_MS > since).length;
  }

  /** How full the bucket may be after a call of this priority. */
  private ceiling({ calls }: Quota, priority: Priority, key: string): number {
    const allBut = (part: number) => calls - Math.floor(calls * part);
    if (priority === 'card') return calls;
    if (priority === 'interim') return allBut(Math.max(this.keptForCards, KEPT_FROM_INTERIM)) - this.reservations.size;
    // Cards may have used what was reserved, and then half of their own part makes up for it.
    if (this.reservations.has(key)) return allBut(this.keptForCards / 2);
    return allBut(this.keptForCards) - this.reservations.size;
  }
}
