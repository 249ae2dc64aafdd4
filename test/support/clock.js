import { systemClock } from '../../src/lib/clock.ts';

const SPEED_UP = 5;

/**
 * The server's clock in a test. Its ticks and its pauses between retries take a fifth of the time, and `advance` skips
 * ahead. Otherwise it shows the real time, since the platforms and the command line read theirs from the system.
 */
export class TestClock {
  #aheadMs = 0;

  now() {
    return Date.now() + this.#aheadMs;
  }

  advance(ms) {
    this.#aheadMs += ms;
  }

  sleep(ms, signal) {
    return systemClock.sleep(ms / SPEED_UP, signal);
  }

  every(ms, tick) {
    return systemClock.every(ms / SPEED_UP, tick);
  }
}
