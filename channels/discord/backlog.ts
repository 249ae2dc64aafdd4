import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { backoffDelay } from '../../src/lib/backoff.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { Log } from '../../src/lib/log.ts';

const BACKOFF = { firstMs: 250, maxMs: 15_000 };
const TIMEOUT_MS = 10 * 60_000;
const MAX_WAITING = 10_000;

/** The gateway takes no ack and sends nothing twice, so events wait here, in order for each channel, until stored. */
export class Backlog {
  private readonly mutex = new KeyedMutex();
  private waiting = 0;

  constructor(private readonly log: Log) {}

  /** Resolves once the event is stored or given up, and never rejects. */
  async add(channel: string, store: () => Promise<unknown>): Promise<void> {
    if (this.waiting >= MAX_WAITING) {
      this.log.error({ channel }, 'An event was dropped, since too many are waiting to be stored. Check the database');
      return;
    }
    this.waiting++;
    const deadline = performance.now() + TIMEOUT_MS;
    await this.mutex.run(channel, async () => {
      await this.persist(channel, store, deadline);
      this.waiting--;
    });
  }

  drained(): Promise<void> {
    return this.mutex.drained();
  }

  private async persist(channel: string, store: () => Promise<unknown>, deadline: number): Promise<void> {
    for (let retry = 0; ; retry++) {
      try {
        await store();
        return;
      } catch (error) {
        const facts = { channel, error: messageOf(error) };
        if (error instanceof Refused || performance.now() > deadline) {
          this.log.error(facts, 'An event could not be stored, and was dropped');
          return;
        }
        this.log.warn(facts, 'An event could not be stored, and will be tried again');
        const delay = error instanceof RateLimited ? error.retryAfterMs : backoffDelay(retry, BACKOFF);
        await sleep(delay, undefined, { ref: false });
      }
    }
  }
}
