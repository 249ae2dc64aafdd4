import type { Clock } from '../lib/clock.ts';
import { KeyedWorker } from '../lib/keyed-worker.ts';
import type { Log } from '../lib/log.ts';

export const TICK_MS = 500;
/** A job that waits for a change runs this often anyway, since word of one can be lost. */
const UNCHANGED_MS = 5 * 60_000;

interface PeriodicJob {
  /** Returns how long to pause after it. */
  run(): Promise<number>;
  dueAt: number;
  followsChanges?: boolean;
}

/**
 * What each process does for itself: watching files, and keeping caches and indexes fresh. Work that one replica does for
 * all is the job engine's. An idle tick asks the database nothing.
 */
export class PeriodicJobs {
  private readonly jobs = new Map<string, PeriodicJob>();
  private readonly worker: KeyedWorker;
  private stopTicking?: () => void;

  constructor(
    private readonly clock: Clock,
    log: Log,
  ) {
    this.worker = new KeyedWorker(
      (name) => this.run(name),
      (error, job) => log.error({ job, err: error }, 'A periodic job failed, and will be tried again'),
      clock,
    );
  }

  /** It runs at every tick. */
  add(name: string, job: () => Promise<unknown>): void {
    this.addPaced(name, () => job().then(() => TICK_MS));
  }

  /** `job` returns how long to pause after it. */
  addPaced(name: string, job: () => Promise<number>): void {
    this.jobs.set(name, { run: job, dueAt: 0 });
  }

  /** It runs at the tick after `changed`, and after a pause if it returns one. */
  addAfterChange(name: string, job: () => Promise<unknown>): void {
    const run = () => job().then((pause) => Math.min(typeof pause === 'number' ? pause : Infinity, UNCHANGED_MS));
    this.jobs.set(name, { run, dueAt: 0, followsChanges: true });
  }

  /** What all conversations share may have changed, in the database or in the config. */
  changed(): void {
    for (const job of this.jobs.values()) if (job.followsChanges) job.dueAt = 0;
  }

  runWithin(name: string, ms: number): void {
    const job = this.jobs.get(name);
    if (job) job.dueAt = Math.min(job.dueAt, this.clock.now() + ms);
  }

  start(): void {
    let before = this.clock.now();
    const tick = () => {
      const now = this.clock.now();
      for (const [name, job] of this.jobs) {
        // A clock that is set back lengthens no pause.
        job.dueAt -= Math.max(0, before - now);
        if (job.dueAt <= now) this.worker.wakeIfIdle(name);
      }
      before = now;
    };
    this.stopTicking = this.clock.every(TICK_MS, tick);
    tick();
  }

  close(): Promise<void> {
    this.stopTicking?.();
    return this.worker.close();
  }

  private async run(name: string): Promise<number | undefined> {
    const job = this.jobs.get(name);
    if (!job) return undefined;
    job.dueAt = Infinity;
    const startedAt = this.clock.now();
    const pause = await job.run();
    // Such a job says what was left when it looked. A slow query, or a clock that jumped since, must not add to that.
    const from = job.followsChanges ? startedAt : this.clock.now();
    job.dueAt = Math.min(job.dueAt, pause > TICK_MS ? from + pause : 0);
    return pause < TICK_MS ? pause : undefined;
  }
}
