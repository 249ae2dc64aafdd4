import type { Operation, Quota } from '../../contracts/channel/quota.ts';
import { Others, REPEAT_MS, type Share } from './others.ts';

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
/** The other replicas have heard of a call after so long. */
const HEARD_WITHIN_MS = 100;
/** Of a platform that takes far more than its quota, only the newest calls are told of. */
const MAX_TOLD = 300;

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
  readonly others = new Others();
  private readonly open = new Set<OpenCall>();
  /** When the calls of the last period reached the platform, at the latest. */
  private readonly arrivals: number[] = [];
  private lastSentAt = -Infinity;
  /** When the calls were sent that the other replicas may not have heard of yet. */
  private unheard: number[] = [];
  private blockedUntil = -Infinity;
  /** Only this is passed on. A pause that went back and forth between replicas would never end. */
  private ownBlockedUntil = -Infinity;
  /** How many calls the platform had taken in a period when it last said no, if that explains the no. */
  private lastLimit = Infinity;

  constructor(
    readonly operation: Operation,
    public quota: Quota | undefined,
    /** How many other replicas may be calling at the same moment. */
    private readonly rivals: () => number,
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
    return this.used(now) + this.reserved(now) === 0 && !this.isCautious(now) && !this.others.hasWaiters(now);
  }

  /** How long a call must wait, when `ahead` others go before it. The end of an open call may cut that short. */
  delayOf(priority: Priority, key: string, ahead: number, now: number): number {
    const elsewhere = this.others.ahead(PRIORITIES.indexOf(priority), this.lastSentAt, now);
    const delay = this.delayBehind(priority, key, ahead + elsewhere, now);
    // A replica may have died, and then nothing would say that its waiters and reservations are gone.
    return elsewhere + this.others.reserved(now) > 0 && !this.isBlocked(now) ? Math.min(delay, REPEAT_MS) : delay;
  }

  private delayBehind(priority: Priority, key: string, ahead: number, now: number): number {
    if (this.isBlocked(now)) return this.blockedUntil - now;
    const busy = ahead + [...this.open].filter(({ sentAt }) => now < sentAt + ARRIVES_WITHIN_MS).length;
    const whenNoMoreThan = (most: number) => (busy > most ? ARRIVES_WITHIN_MS : 0);
    // Another replica or app may be using the quota too, so after a 429 calls go one by one.
    const isCautious = this.isCautious(now);
    const inTurn = isCautious && priority !== 'card' ? whenNoMoreThan(0) : 0;
    if (!this.quota) return inTurn;

    const { calls, perMs } = this.quota;
    const used = this.used(now);
    const room = this.ceiling(this.quota, priority, key, now);
    const spare = room - used - ahead;
    const mayExceed = priority === 'card' || (priority !== 'interim' && this.keptForCards === 0);
    // The others may be spending as much right now, so a burst takes only its part until it can have heard of theirs.
    const unheard = this.unheard.filter((sentAt) => now < sentAt + HEARD_WITHIN_MS);
    if (spare > 0 && !mayExceed && unheard.length * this.rivals() >= spare) return HEARD_WITHIN_MS;
    if (spare > 0 && priority === 'interim' && perMs > SHORT_PERIOD_MS && used + ahead >= room * UNPACED) {
      const pause = perMs / (room * (1 - UNPACED));
      return Math.max(
        inTurn,
        Math.max(0, Math.max(this.lastSentAt, this.others.lastSentAt) + pause - now) + pause * ahead,
      );
    }
    if (spare > 0) return inTurn;

    if (mayExceed && !isCautious) return whenNoMoreThan(Math.max(0, used - calls) / SUCCESSES_PER_PROBE);
    if (mayExceed && used + ahead < this.lastLimit) return whenNoMoreThan(0);
    const periods = Math.floor(Math.max(0, -spare - used) / Math.max(1, room));
    const arrivals = [...this.arrivals, ...this.others.arrivalsAfter(now - perMs)].sort((a, b) => a - b);
    return (arrivals[-spare] ?? now) + perMs * (1 + periods) - now;
  }

  /** Whether a last call is sure to be affordable for `key`. */
  reserve(key: string, now: number): boolean {
    if (this.isBlocked(now)) return false;
    if (!this.quota || this.keptForCards === 0 || this.reservations.has(key)) return true;
    if (this.used(now) >= this.ceiling(this.quota, 'interim', key, now)) return false;
    this.reservations.add(key);
    return true;
  }

  begin(now: number): OpenCall {
    const call = { sentAt: now };
    this.open.add(call);
    this.lastSentAt = now;
    if (this.rivals() > 0) this.unheard = [...this.unheard.filter((sentAt) => now < sentAt + HEARD_WITHIN_MS), now];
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
    this.ownBlockedUntil = Math.max(this.ownBlockedUntil, now + forMs);
  }

  /** Whether the other replicas have anything to learn from this one. */
  hasNews(now: number): boolean {
    return now < this.lastSentAt + (this.quota?.perMs ?? 0) || now < this.ownBlockedUntil + CAUTIOUS_MS;
  }

  share(now: number): Omit<Share, 'waiting'> {
    const known = (value: number) => (Number.isFinite(value) ? Math.round(value) : undefined);
    const open = this.quota ? [...this.open].map(({ sentAt }) => Math.min(now, sentAt + ARRIVES_WITHIN_MS)) : [];
    const inPeriod = [...this.arrivals, ...open].filter((at) => at > now - (this.quota?.perMs ?? 0));
    return {
      ages: inPeriod.slice(-MAX_TOLD).map((at) => Math.floor(now - at)),
      sentAgo: known(now - this.lastSentAt),
      blockedFor: known(this.ownBlockedUntil - now),
      lastLimit: known(this.lastLimit),
      reserved: this.reservations.size,
    };
  }

  /** Takes over a pause that the platform has asked of another replica. Returns by how much that extends this one's. */
  adopt({ blockedFor = -Infinity, lastLimit = Infinity }: Share, now: number): number {
    // The same pause seems a little later in a message that was slower.
    if (now + blockedFor <= this.blockedUntil + HEARD_WITHIN_MS) return 0;
    const from = Math.max(now, this.blockedUntil);
    [this.blockedUntil, this.lastLimit] = [now + blockedFor, lastLimit];
    return this.blockedUntil - from;
  }

  private reserved(now: number): number {
    return this.reservations.size + this.others.reserved(now);
  }

  private isCautious(now: number): boolean {
    return now < this.blockedUntil + CAUTIOUS_MS;
  }

  private used(now: number): number {
    const since = now - (this.quota?.perMs ?? 0);
    while ((this.arrivals[0] ?? Infinity) <= since) this.arrivals.shift();
    const open = [...this.open].filter(({ sentAt }) => sentAt + ARRIVES_WITHIN_MS > since);
    return this.arrivals.length + open.length + this.others.arrivalsAfter(since).length;
  }

  /** How full the bucket may be after a call of this priority. */
  private ceiling({ calls }: Quota, priority: Priority, key: string, now: number): number {
    const allBut = (part: number) => calls - Math.floor(calls * part);
    if (priority === 'card') return calls;
    if (priority === 'interim') return allBut(Math.max(this.keptForCards, KEPT_FROM_INTERIM)) - this.reserved(now);
    // Cards may have used what was reserved, and then half of their own part makes up for it.
    if (this.reservations.has(key)) return allBut(this.keptForCards / 2);
    return allBut(this.keptForCards) - this.reserved(now);
  }
}
