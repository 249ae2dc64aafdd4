/** A replica that waits or reserves says so again this often. */
export const REPEAT_MS = 1000;
/** So one that has died holds nothing for longer than this. */
const HOLDS_FOR_MS = 3 * REPEAT_MS;

/**
 * All of one replica's part in one bucket, so the next makes up for one that is lost. Times are counted back from when
 * it was made, since clocks differ.
 */
export interface Share {
  /** How long ago its calls of this period reached the platform, the oldest first. */
  ages: number[];
  /** Of its last call. */
  sentAgo?: number;
  /** What is left of the last pause that the platform asked of it. Negative once that is over. */
  blockedFor?: number;
  lastLimit?: number;
  reserved: number;
  /** How many wait, for each priority, the most urgent first. */
  waiting: number[];
}

/** What the other replicas have told of one bucket. */
export class Others {
  private readonly shares = new Map<string, Share & { number: number; heardAt: number }>();

  /** False for a share that a later one has overtaken. */
  hear(replica: string, number: number, share: Share, now: number): boolean {
    if (number < (this.shares.get(replica)?.number ?? 0)) return false;
    this.shares.set(replica, { ...share, number, heardAt: now });
    return true;
  }

  get lastSentAt(): number {
    return Math.max(...[...this.shares.values()].map(({ heardAt, sentAgo = Infinity }) => heardAt - sentAgo));
  }

  arrivalsAfter(since: number): number[] {
    const arrivals: number[] = [];
    for (const [replica, { ages, heardAt }] of this.shares) {
      if (heardAt + HOLDS_FOR_MS < since) this.shares.delete(replica);
      for (const age of ages) if (heardAt - age > since) arrivals.push(heardAt - age);
    }
    return arrivals;
  }

  reserved(now: number): number {
    return this.holding(now).reduce((sum, { reserved }) => sum + reserved, 0);
  }

  /**
   * How many of their waiters go before one of ours. Among equals, replicas take turns. Each sees the others' calls a
   * little later than they were, so two may both go, but never both give way.
   */
  ahead(rank: number, ownSentAt: number, now: number): number {
    let ahead = 0;
    for (const { waiting, heardAt, sentAgo = Infinity } of this.holding(now)) {
      for (const count of waiting.slice(0, rank)) ahead += count;
      if (waiting[rank] && heardAt - sentAgo < ownSentAt) ahead++;
    }
    return ahead;
  }

  hasWaiters(now: number): boolean {
    return this.holding(now).some(({ waiting }) => waiting.some(Boolean));
  }

  private holding(now: number) {
    return [...this.shares.values()].filter(({ heardAt }) => now < heardAt + HOLDS_FOR_MS);
  }
}
