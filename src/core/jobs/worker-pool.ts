import { EventEmitter } from 'node:events';
import { Logger, runTaskList, type TaskList, type WorkerEvents, type WorkerPool } from 'graphile-worker';
import type { Pool, PoolClient } from 'pg';
import type { Log } from '../../lib/log.ts';

/** It hears of new jobs, and is nudged for timed ones. This only makes up for a word that was lost. */
const POLL_MS = 30_000;
const RETRY_MS = 500;
/** A job that was fetched while every worker was busy goes back after this long, for a replica that has room. */
const KEEP_FETCHED_MS = 100;

interface Options {
  /** Stands in `locked_by`, so that the others can free its jobs when this replica dies. */
  name: string;
  tasks: TaskList;
  concurrency: number;
  batchSize: number;
  pgPool: Pool;
  log: Log;
  /** Some job is available after that long, and the database will not say so. */
  onAvailable(afterMs: number): void;
}

/** One pool of graphile-worker, kept alive. It gives up after a long outage, and never gets over a failed first fetch. */
export class Workers {
  private pool?: WorkerPool;
  private listener?: PoolClient;
  private readonly ending = new Set<Promise<unknown>>();
  private isStopped = false;

  constructor(private readonly options: Options) {
    this.restart();
  }

  get concurrency(): number {
    return this.options.concurrency;
  }

  nudge(): void {
    this.pool?.nudge(1);
  }

  /** Its listener only listens, so nothing else would show that it has gone silent. */
  ping(): void {
    this.listener?.query('select').catch(() => {});
  }

  /** The old pool's jobs go on to their end. */
  restart(concurrency = this.options.concurrency): void {
    this.endPool();
    if (this.isStopped) return;
    this.options.concurrency = concurrency;
    const { name, tasks, batchSize, pgPool, log, onAvailable } = this.options;
    const events = new EventEmitter() as WorkerEvents;
    let hasFetched = false;
    let isEnding = false;
    const recover = () => {
      if (this.pool !== pool) return;
      if (hasFetched && !isEnding) this.nudge();
      else this.restart();
    };
    events
      .on('pool:create', ({ workerPool }) => Object.assign(workerPool, { id: name }))
      .on('pool:listen:success', ({ client }) => {
        this.listener = client;
        // For what was added before it listened.
        setTimeout(() => this.nudge(), KEEP_FETCHED_MS).unref();
      })
      .on('pool:listen:release', ({ client }) => {
        if (this.listener === client) this.listener = undefined;
      })
      .on('pool:gracefulShutdown', () => {
        isEnding = true;
        setTimeout(recover, RETRY_MS).unref();
      })
      .on('localQueue:getJobs:complete', () => (hasFetched = true))
      .on('localQueue:returnJobs', () => onAvailable(KEEP_FETCHED_MS))
      // Its backoff, which starts once the failure is stored.
      .on('job:error', ({ job }) => onAvailable(1000 * Math.exp(job.attempts) + RETRY_MS));
    const logger = new Logger(() => (level, message) => {
      if (level !== 'error') return;
      log.debug(message);
      setTimeout(recover, RETRY_MS).unref();
    });
    const worker = {
      localQueue: { size: batchSize, ttl: KEEP_FETCHED_MS },
      // Only in batches does it try again to store a job's end. Otherwise an outage is an unhandled rejection.
      completeJobBatchDelay: 20,
      failJobBatchDelay: 0,
    };
    const settings = { concurrency, pollInterval: POLL_MS, noHandleSignals: true, events, logger, preset: { worker } };
    const pool = runTaskList(settings, tasks, pgPool);
    const ended: Promise<unknown> = pool.promise.catch(() => {}).then(() => this.ending.delete(ended));
    this.ending.add(ended);
    this.pool = pool;
  }

  /** It fetches no more. Resolves once its jobs have ended. */
  stop(): Promise<unknown> {
    this.isStopped = true;
    this.endPool();
    return Promise.all(this.ending);
  }

  private endPool(): void {
    const { pool } = this;
    this.pool = undefined;
    Promise.resolve(pool?.gracefulShutdown()).catch(() => {});
  }
}
