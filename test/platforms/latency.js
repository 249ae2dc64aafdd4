import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

/** Seeded, unequal delays. The nth call of a method always gets the same one, whatever else is called meanwhile. */
export class Latency {
  seed = 1;
  /** For one way. */
  minMs = 0;
  maxMs = 4;
  #counts = new Map();

  async pass(way) {
    if (this.maxMs === 0) return;
    const count = (this.#counts.get(way) ?? 0) + 1;
    this.#counts.set(way, count);
    const roll = createHash('sha256').update(`${this.seed} ${way} ${count}`).digest().readUInt16BE() / 2 ** 16;
    // Most calls are quick, and a few are slow.
    const ms = this.minMs + (this.maxMs - this.minMs) * roll ** 3;
    if (ms >= 1) await sleep(ms);
  }
}
