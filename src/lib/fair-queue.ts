/** No owner gets more than this share, so that a newcomer finds room at once. */
const MAX_SHARE = 0.75;

interface Waiter {
  amount: number;
  admit(): void;
}

interface Owner {
  held: number;
  waiting: Waiter[];
}

/**
 * Lends out a limited amount of something. Next is always the owner who holds the least, and each owner's own requests
 * keep their order. A request for more than there is gets all of it, alone.
 */
export class FairQueue {
  /** In the order of their last turn, which settles a tie. */
  private readonly owners = new Map<string, Owner>();
  private held = 0;

  constructor(private readonly capacity: () => number) {}

  /** Resolves with the way to give it back, or with undefined if `signal` aborts first. */
  take(name: string, amount: number, signal: AbortSignal): Promise<(() => void) | undefined> {
    if (signal.aborted) return Promise.resolve(undefined);
    if (amount === 0) return Promise.resolve(() => {});
    const owner = this.owners.get(name) ?? { held: 0, waiting: [] };
    this.owners.set(name, owner);
    return new Promise((resolve) => {
      const leave = () => {
        owner.waiting.splice(owner.waiting.indexOf(waiter), 1);
        resolve(undefined);
        this.admitWaiters();
      };
      const giveBack = () => {
        owner.held -= amount;
        this.held -= amount;
        this.admitWaiters();
      };
      const admit = () => {
        signal.removeEventListener('abort', leave);
        resolve(giveBack);
      };
      const waiter = { amount, admit };
      owner.waiting.push(waiter);
      signal.addEventListener('abort', leave, { once: true });
      this.admitWaiters();
    });
  }

  /** Whether `take` would give this owner one more at once. */
  hasRoomFor(name: string): boolean {
    const [capacity, own] = [this.capacity(), this.owners.get(name)?.held ?? 0];
    return this.held < capacity && (own === 0 || own + 1 <= capacity * MAX_SHARE);
  }

  private admitWaiters(): void {
    const capacity = this.capacity();
    for (;;) {
      const [name, owner] = this.nextOwner(capacity * MAX_SHARE) ?? [];
      const waiter = owner?.waiting[0];
      // A large request is not overtaken by small ones, or it could wait for ever.
      if (name === undefined || !owner || !waiter || (this.held > 0 && this.held + waiter.amount > capacity)) return;
      owner.waiting.shift();
      owner.held += waiter.amount;
      this.held += waiter.amount;
      this.owners.delete(name);
      this.owners.set(name, owner);
      waiter.admit();
    }
  }

  private nextOwner(share: number): [string, Owner] | undefined {
    let next: [string, Owner] | undefined;
    for (const [name, owner] of this.owners) {
      const [first] = owner.waiting;
      if (!first && owner.held === 0) this.owners.delete(name);
      if (!first || (owner.held > 0 && owner.held + first.amount > share)) continue;
      if (!next || owner.held < next[1].held) next = [name, owner];
    }
    return next;
  }
}
