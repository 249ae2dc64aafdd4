import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimited } from '../src/contracts/channel/errors.ts';
import { type Backoff, backoffDelay } from '../src/lib/backoff.ts';

/** A connection that ends sooner than this counts as a failure, or one that is shut at once would be reopened at once. */
const STABLE_MS = 10_000;

/** Opens a connection again until that works. No error ends it, since a token that is refused now may work later. */
export class Reconnector {
  private readonly stopped = new AbortController();
  private retries = 0;
  private openedAt = performance.now();
  private isTrying = false;

  constructor(
    private readonly backoff: Backoff,
    private readonly open: () => Promise<unknown>,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Does nothing while it is at work already. */
  reconnect(): void {
    if (this.isTrying) return;
    this.isTrying = true;
    if (performance.now() - this.openedAt > STABLE_MS) this.retries = 0;
    void this.keepTrying();
  }

  stop(): void {
    this.stopped.abort();
  }

  private async keepTrying(): Promise<void> {
    const { signal } = this.stopped;
    let askedToWait = 0;
    for (;;) {
      const delay = Math.max(askedToWait, backoffDelay(this.retries++, this.backoff));
      await sleep(delay, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      try {
        await this.open();
        break;
      } catch (error) {
        if (signal.aborted) return;
        askedToWait = error instanceof RateLimited ? error.retryAfterMs : 0;
        this.onFailure(error);
      }
    }
    this.openedAt = performance.now();
    this.isTrying = false;
  }
}
