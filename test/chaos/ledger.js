import { closeSync, existsSync, openSync, readSync } from 'node:fs';

/** A file to which commands append lines that start with their job's number. Each line is read once. */
export class Ledger {
  total = 0;
  #lines = new Map();
  #offset = 0;
  #buffer = Buffer.alloc(1 << 16);

  constructor(path) {
    this.path = path;
  }

  /** What follows the number, for each line of this job. */
  of(job) {
    if (existsSync(this.path)) while (this.#readMore());
    return this.#lines.get(job) ?? [];
  }

  #readMore() {
    const file = openSync(this.path);
    const read = this.#buffer.subarray(0, readSync(file, this.#buffer, 0, this.#buffer.length, this.#offset));
    closeSync(file);
    const whole = read.subarray(0, read.lastIndexOf('\n') + 1);
    this.#offset += whole.length;
    for (const line of whole.toString().split('\n').slice(0, -1)) {
      const [job, ...words] = line.split(' ');
      this.#lines.set(Number(job), [...(this.#lines.get(Number(job)) ?? []), words.join(' ')]);
      this.total++;
    }
    return whole.length > 0;
  }
}
