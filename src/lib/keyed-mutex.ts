/** Runs work in order for each key, and different keys side by side. A failure does not hold up what follows. */
export class KeyedMutex {
  private readonly tails = new Map<string, Promise<unknown>>();

  run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.tails.get(key) ?? Promise.resolve()).then(work);
    const tail: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.tails.get(key) === tail && this.tails.delete(key));
    this.tails.set(key, tail);
    return result;
  }

  /** As `run`, but `work` may call `release` to let the next begin before it has ended. */
  runUntilReleased<T>(key: string, work: (release: () => void) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) =>
      this.run(key, () => new Promise<void>((release) => work(release).then(resolve, reject).finally(release))),
    );
  }

  /** Resolves once all that was taken so far is over. */
  async drained(): Promise<void> {
    await Promise.all(this.tails.values());
  }
}
