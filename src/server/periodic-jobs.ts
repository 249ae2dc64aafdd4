import type { Clock } from '../lib/clock.ts';
import { KeyedWorker } from '../lib/keyed-worker.ts';
import type { Log } from '../lib/log.ts';

export const TICK_MS = 500;

/** Runs each job at every tick, unless it is still at work or has asked for a longer pause. */
export class PeriodicJobs {
  private readonly jobs = new Map<string, () => Promise<number | undefined>>();
  private readonly worker: KeyedWorker;
  private stopTicking?: () => void;

  constructor(
    private readonly clock: Clock,
    log: Log,
  ) {
    this.worker = new KeyedWorker(
      async (name) => this.jobs.get(name)?.(),
      (error, job) => log.error({ job, err: error }, 'A periodic job failed, and will be tried again'),
      clock,
    );
  }

  add(name: string, job: () => Promise<unknown>): void {
    this.jobs.set(name, () => job().then(() => undefined));
  }

  /** `job` returns how long to pause after it. */
  addPaced(name: string, job: () => Promise<number>): void {
    this.jobs.set(name, job);
  }

  start(): void {
    const tick = () => {
      for (const name of this.jobs.keys()) this.worker.wakeIfIdle(name);
    };
    this.stopTicking = this.clock.every(TICK_MS, tick);
    tick();
  }

  close(): Promise<void> {
    this.stopTicking?.();
    return this.worker.close();
  }
}
