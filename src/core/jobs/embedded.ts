import { statSync } from 'node:fs';
import { sql } from 'kysely';
import { timerDelay } from '../../lib/duration.ts';
import type { Job, JobKind } from '../../store/shapes/job.ts';
import { CATCH_UP_MS, type JobDependencies, JobEngine, type JobHandler } from './job-engine.ts';

interface Dependencies extends JobDependencies {
  /** SQLite's file. */
  file: string;
  /** Another process, such as the command line, has written to the database. */
  onOutsideChange(): void;
}

/**
 * The engine of the one process that has a SQLite file. The rows that call for work are its queue, so a job costs no
 * statement, and what waits costs no memory. One timer stands for whatever is due next.
 */
export class EmbeddedJobs extends JobEngine {
  private isTakingJobs = false;
  private nextAt = Infinity;
  private timer?: NodeJS.Timeout;
  private caughtUpAt = 0;
  private tickedAt = 0;
  /** How the log of the file looked at the last two ticks. */
  private stamps: string[] = [];
  private dataVersion?: number;
  /** A look at the rows has failed, and the next tick makes up for it. */
  private isBehind = false;

  constructor(protected override readonly deps: Dependencies) {
    super(deps);
    deps.store.onCommit(({ jobs }) => {
      if (this.isTakingJobs) for (const job of jobs) this.take(job);
    });
  }

  async resume(): Promise<void> {
    this.isTakingJobs = true;
    this.dataVersion ??= await this.readDataVersion();
    await this.look({ withUnfinished: true });
  }

  async tick(): Promise<void> {
    if (!this.isTakingJobs) return;
    const now = this.deps.clock.now();
    const wasSetBack = now < this.tickedAt;
    this.tickedAt = now;
    if (await this.wasWrittenFromOutside()) {
      this.isBehind = true;
      this.deps.onOutsideChange();
    }
    // The timer follows neither a clock that is set, nor a machine that sleeps.
    const isDue = wasSetBack || this.nextAt <= now;
    // A commit whose flush failed was reported as failed, and so its jobs were never heard of.
    if (isDue || this.isBehind || now > this.caughtUpAt + CATCH_UP_MS) await this.look({ withUnfinished: true });
  }

  override stop(): void {
    super.stop();
    clearTimeout(this.timer);
  }

  protected async attempt(_: JobKind, key: string, handler: JobHandler): Promise<number | undefined> {
    // Whatever makes it ready calls `resume`.
    return handler.isReady?.(key) === false ? undefined : handler.run(key);
  }

  private take({ kind, key, at }: Job): void {
    if (at === null) return;
    if (at === undefined || at <= this.deps.clock.now()) this.wake(kind, String(key));
    else this.lookBy(at);
  }

  private lookBy(at: number): void {
    if (at >= this.nextAt || this.isStopped) return;
    this.nextAt = at;
    clearTimeout(this.timer);
    const look = () => this.look({ withUnfinished: false }).catch(() => {});
    this.timer = setTimeout(look, timerDelay(at - this.deps.clock.now())).unref();
  }

  private async look(options: { withUnfinished: boolean }): Promise<void> {
    if (this.isStopped) return;
    const now = this.deps.clock.now();
    this.nextAt = Infinity;
    if (options.withUnfinished) [this.isBehind, this.caughtUpAt] = [false, now];
    try {
      for (const { kind, key } of await this.findDue(now, options)) this.kinds.get(kind)?.worker.wakeIfIdle(key);
      this.lookBy((await this.findNextTime(now)) ?? Infinity);
    } catch (error) {
      this.isBehind = true;
      throw error;
    }
  }

  private async findNextTime(after: number): Promise<number | null | undefined> {
    const { db } = this.deps.store;
    const parts = [...this.kinds.values()]
      .flatMap(({ handler }) => handler.timed?.(db) ?? [])
      .map((timed) => sql`select min(due.at) as at from ${timed} due where due.at > ${after}`);
    const next = sql<{ at: number | null }>`select min(at) as at from (${sql.join(parts, sql` union all `)})`;
    return (await next.execute(db)).rows[0]?.at;
  }

  /** SQLite is asked only once its log has changed. It is asked twice then, since a file's time moves in steps. */
  private async wasWrittenFromOutside(): Promise<boolean> {
    const log = statSync(`${this.deps.file}-wal`, { throwIfNoEntry: false });
    const stamp = `${log?.mtimeMs} ${log?.size}`;
    if (this.stamps[0] === stamp && this.stamps[1] === stamp) return false;
    const before = this.dataVersion;
    this.dataVersion = await this.readDataVersion();
    this.stamps = [stamp, ...this.stamps.slice(0, 1)];
    return this.dataVersion !== before;
  }

  /** It changes with each commit of another connection. */
  private async readDataVersion(): Promise<number | undefined> {
    const version = sql<{ data_version: number }>`select data_version from pragma_data_version`;
    return (await version.execute(this.deps.store.db)).rows[0]?.data_version;
  }
}
