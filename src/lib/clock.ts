import { setTimeout as delay } from 'node:timers/promises';
import { timerDelay } from './duration.ts';

/**
 * The time as the server's own logic sees it: what is stored, what is due, and the waits between retries. Timeouts and
 * the pacing of a platform concern the outside world, and stay on real time.
 */
export interface Clock {
  now(): number;
  /** Resolves early when the signal aborts, and never rejects. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Returns what stops it. It does not keep the process alive. */
  every(ms: number, tick: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => delay(timerDelay(ms), undefined, { signal }).catch(() => {}),
  every(ms, tick) {
    const timer = setInterval(tick, ms).unref();
    return () => clearInterval(timer);
  },
};
