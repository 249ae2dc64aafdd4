import { EventEmitter } from 'node:events';
import { Logger, type Runner, run as startWorkers } from 'graphile-worker';
import { sql } from 'kysely';
import type { Pool } from 'pg';
import { systemClock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import { openPool } from '../../store/postgres-pool.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import type { RunChange } from '../runs/types.ts';
import type { Coordinator, WakeMessage } from './coordinator.ts';
import { Leases } from './leases.ts';
import { Membership } from './membership.ts';

const BEAT_MS = 500;

export interface ReplicaHooks {
  /** A new run that this replica is to take up. */
  onRun(run: RunChange): void;
  onWake(wakeMessage: WakeMessage): void;
  /** Comes first in every transaction, so that none is evaluated by settings that another replica has changed since. */
  catchUp(db: Db): Promise<void>;
  /** Another replica has died, and left work behind. */
  onVacancy(): Promise<unknown>;
  /** This one was taken for dead. It can change nothing any more, and must end. */
  onReplaced(): void;
}

/** A thread's runs, their children and their messages stay together, since an answer streams from memory. */
const conversationOf = (key: string): string => key.replace(/:(?:with|run):.*/s, '');

/** This process, as one of several on a PostgreSQL database. */
export class Replica implements Coordinator {
  private readonly membership: Membership;
  private readonly jobs: KeyedWorker;
  private readonly listeners = new EventEmitter();
  private joined?: { leases: Leases; runner: Runner; pool: Pool; hooks: ReplicaHooks };

  constructor(
    private readonly store: Store,
    private readonly database: string,
    private readonly log: Log,
  ) {
    this.membership = new Membership(store, database, (text) => {
      const { from, topic, message, ...wakeMessage } = JSON.parse(text);
      if (topic) return void (from !== this.membership.id && this.listeners.emit(topic, message));
      if (this.joined?.leases.has(conversationOf(wakeMessage.key))) this.joined.hooks.onWake(wakeMessage);
    });
    // Each fault is caught within, since a backoff would let the others take this replica for dead.
    const complain = (error: unknown) => log.warn({ error: messageOf(error) }, 'The database does not answer');
    this.jobs = new KeyedWorker(
      (job) => (job === 'beat' ? this.beat() : this.watch()).catch(complain).then(() => BEAT_MS),
      complain,
      systemClock,
    );
  }

  async join(keyCheck: string, hooks: ReplicaHooks): Promise<void> {
    const { store, membership, log } = this;
    await membership.join(keyCheck);
    store.fence = async (db) => {
      if (await membership.isMember(db)) return hooks.catchUp(db);
      // One that has left by itself is about to end cleanly.
      this.joined?.hooks.onReplaced();
      throw new Error('this replica has been replaced');
    };
    const pool = openPool(this.database, 3);
    // Under our lock, since two replicas that install its tables at once would collide.
    const runner = await store.transaction(() =>
      startWorkers({
        pgPool: pool,
        concurrency: 2,
        noHandleSignals: true,
        crontab: '',
        logger: new Logger(() => (_, message) => log.debug(message)),
        // It ends at once. From here the run's row and its lease see to it, which a job that is locked for hours could not.
        taskList: { attend: async (run) => hooks.onRun(run as RunChange) },
      }),
    );
    this.joined = { leases: new Leases(store.db, membership.id), runner, pool, hooks };
    await membership.replaceDead();
    for (const job of ['beat', 'watch']) this.jobs.wake(job);
  }

  async leave(): Promise<void> {
    await this.jobs.close();
    const { joined } = this;
    this.joined = undefined;
    await joined?.runner.stop().catch(() => {});
    await joined?.pool.end();
    await this.membership.leave();
  }

  async within<T>(wakeMessage: WakeMessage, work: () => Promise<T>): Promise<T | undefined> {
    const done = await this.joined?.leases.take(conversationOf(wakeMessage.key));
    if (done) return work().finally(done);
    await this.membership.notify(JSON.stringify(wakeMessage));
    return undefined;
  }

  isForeign(key: string): boolean {
    return this.joined?.leases.isForeign(conversationOf(key)) ?? true;
  }

  async offer(tx: Tx, { id, session, root, status }: RunChange): Promise<boolean> {
    if (!this.joined || this.joined.leases.has(conversationOf(root))) return false;
    await sql`select graphile_worker.add_job('attend', ${JSON.stringify({ id, session, root, status })}::json, max_attempts := 1)`.execute(
      tx.db,
    );
    return true;
  }

  async lead(key: string): Promise<boolean> {
    return !this.joined?.leases.isForeign(key) && (await this.joined?.leases.take(key)) !== undefined;
  }

  tell(topic: string, message: unknown): void {
    const { membership, log } = this;
    membership
      .notify(JSON.stringify({ from: membership.id, topic, message }))
      .catch((error) => log.debug({ topic, error: messageOf(error) }, 'The other replicas could not be told'));
  }

  hear(topic: string, listener: (message: unknown) => void): void {
    this.listeners.on(topic, listener);
  }

  private async beat(): Promise<void> {
    if (!(await this.membership.beat())) this.joined?.hooks.onReplaced();
  }

  private async watch(): Promise<void> {
    const replaced = await this.membership.replaceDead();
    await this.joined?.leases.tidy();
    if (replaced === 0) return;
    this.log.warn({ replicas: replaced }, 'Another replica has died, and its work is being taken over');
    await this.joined?.hooks.onVacancy();
  }
}
