/** Counts calls as a platform does: at most so many in any period, for each bucket. */
export class Quotas {
  /** For a test whose load is about something else. */
  isLifted = false;
  #taken = new Map();

  /** Counts a call, or else returns the whole seconds until there is room for it. */
  take(bucket, calls, perMs) {
    if (this.isLifted) return undefined;
    const now = performance.now();
    const recent = (this.#taken.get(bucket) ?? []).filter((at) => at > now - perMs);
    const isFull = recent.length >= calls;
    this.#taken.set(bucket, isFull ? recent : [...recent, now]);
    return isFull ? Math.ceil((recent[0] + perMs - now) / 1000) : undefined;
  }
}
