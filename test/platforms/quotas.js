/** Counts calls as a platform does: at most so many in any period, for each bucket. */
export class Quotas {
  /** For a test whose load is about something else. */
  isLifted = false;
  #taken = new Map();

  /** How many calls are left, and in how many seconds the oldest stops counting. */
  peek(bucket, calls, perMs) {
    const recent = this.#recent(bucket, perMs);
    return { left: calls - recent.length, seconds: recent.length && (recent[0] + perMs - performance.now()) / 1000 };
  }

  /** Counts a call, or else returns the whole seconds until there is room for it. */
  take(bucket, calls, perMs) {
    if (this.isLifted) return undefined;
    const { left, seconds } = this.peek(bucket, calls, perMs);
    if (left <= 0) return Math.max(1, Math.ceil(seconds));
    this.#taken.set(bucket, [...this.#recent(bucket, perMs), performance.now()]);
    return undefined;
  }

  #recent(bucket, perMs) {
    return (this.#taken.get(bucket) ?? []).filter((at) => at > performance.now() - perMs);
  }
}
