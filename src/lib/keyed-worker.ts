import { backoffDelay } from './backoff.ts';
import type { Clock } from './clock.ts';
import { timerDelay } from './duration.ts';

const BACKOFF = { firstMs: 250, maxMs: 60_000 };

interface KeyState {
  working?: Promise<void>;
  wokenAgain: boolean;
  failures: number;
  /** Ends the wait for its next run. */
  cancelWait?: () => void;
}

/**
 * Runs `work` serially for each key, and different keys side by side. The work itself lives in the database: a wake
 * only says "look again", so waking too often is harmless. `work` may return a delay after which it wants to run
 * again; when it throws, it is retried with backoff. An idle key holds no memory.
 */
export class KeyedWorker {
  private readonly keys = new Map<string, KeyState>();
  private closed = false;

  constructor(
    private readonly work: (key: string) => Promise<number | undefined>,
    private readonly onError: (error: unknown, key: string) => void,
    private readonly clock: Clock,
  ) {}

  wake(key: string): void {
    if (this.closed) return;
    const state = this.keys.get(key) ?? { wokenAgain: false, failures: 0 };
    this.keys.set(key, state);
    state.cancelWait?.();
    state.wokenAgain = true;
    state.working ??= this.drain(key, state);
  }

  /** Leaves a key alone that is working, or waiting out a delay. */
  wakeIfIdle(key: string): void {
    if (!this.keys.has(key)) this.wake(key);
  }

  /** Resolves once nothing is being worked on, and starts nothing afterwards. */
  async close(): Promise<void> {
    const working = () => [...this.keys.values()].flatMap((state) => state.working ?? []);
    while (working().length > 0) await Promise.all(working());
    this.closed = true;
    for (const state of this.keys.values()) state.cancelWait?.();
  }

  private async drain(key: string, state: KeyState): Promise<void> {
    let delay: number | undefined;
    await Promise.resolve();
    while (state.wokenAgain) {
      state.wokenAgain = false;
      try {
        delay = await this.work(key);
        state.failures = 0;
      } catch (error) {
        this.onError(error, key);
        state.failures++;
      }
    }
    state.working = undefined;
    if (state.failures > 0) this.retryLater(key, state);
    else if (delay === undefined) this.keys.delete(key);
    else {
      const timer = setTimeout(() => this.wake(key), timerDelay(delay)).unref();
      state.cancelWait = () => clearTimeout(timer);
    }
  }

  private retryLater(key: string, state: KeyState): void {
    const cancelled = new AbortController();
    state.cancelWait = () => cancelled.abort();
    const delay = backoffDelay(state.failures - 1, BACKOFF);
    void this.clock.sleep(delay, cancelled.signal).then(() => cancelled.signal.aborted || this.wake(key));
  }
}
