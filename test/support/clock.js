import { systemClock } from '../../src/lib/clock.ts';
import { POSTGRES } from './postgres.js';

const SPEED_UP = 5;
// A tick asks a dozen queries, and on PostgreSQL more of those cost more than the wait that they save.
const TICK_SPEED_UP = POSTGRES ? 1 : SPEED_UP;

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
    return systemClock.every(ms / TICK_SPEED_UP, tick);
  }
}
