import { timerDelay } from './duration.ts';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 60_000;

interface Lane {
  working?: Promise<void>;
  wokenAgain: boolean;
  failures: number;
  timer?: NodeJS.Timeout;
}

/**
 * Runs `work` serially for each key, and different keys side by side. The work itself lives in the database: a wake
 * only says "look again", so waking too often is harmless. `work` may return a delay after which it wants to run
 * again; when it throws, it is retried with backoff. An idle lane holds no memory.
 */
export class Lanes {
  private readonly lanes = new Map<string, Lane>();
  private closed = false;

  constructor(
    private readonly work: (key: string) => Promise<number | undefined>,
    private readonly onError: (error: unknown, key: string) => void,
  ) {}

  wake(key: string): void {
    if (this.closed) return;
    const lane = this.lanes.get(key) ?? { wokenAgain: false, failures: 0 };
    this.lanes.set(key, lane);
    clearTimeout(lane.timer);
    lane.wokenAgain = true;
    lane.working ??= this.drain(key, lane);
  }

  /** Leaves a lane alone that is working, or waiting out a delay. */
  wakeIfIdle(key: string): void {
    if (!this.lanes.has(key)) this.wake(key);
  }

  /** Resolves once nothing is being worked on, and starts nothing afterwards. */
  async close(): Promise<void> {
    const working = () => [...this.lanes.values()].flatMap((lane) => lane.working ?? []);
    while (working().length > 0) await Promise.all(working());
    this.closed = true;
  }

  private async drain(key: string, lane: Lane): Promise<void> {
    let delay: number | undefined;
    await Promise.resolve();
    while (lane.wokenAgain) {
      lane.wokenAgain = false;
      try {
        delay = await this.work(key);
        lane.failures = 0;
      } catch (error) {
        this.onError(error, key);
        delay = Math.min(FIRST_RETRY_MS * 2 ** lane.failures++, LONGEST_RETRY_MS);
      }
    }
    lane.working = undefined;
    if (delay === undefined) this.lanes.delete(key);
    else lane.timer = setTimeout(() => this.wake(key), timerDelay(delay)).unref();
  }
}
