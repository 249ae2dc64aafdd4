import { EventEmitter } from 'node:events';
import { systemClock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import { conversationOf } from '../../store/locks.ts';
import { migrateJobTables } from '../../store/postgres-jobs.ts';
import { SHARED_CHANGE } from '../../store/postgres-transactions.ts';
import type { Job } from '../../store/shapes/job.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Coordinator } from './coordinator.ts';
import { Leases } from './leases.ts';
import { Membership } from './membership.ts';

const BEAT_MS = 2000;
const RETRY_MS = 250;
/** A lease is kept this long after its last use, since the next job of the same turn is usually about to come. */
const LINGER_MS = 1000;
/** How long another is taken to lead, unless one is known to have gone. */
const OTHER_LEADS_MS = 60_000;
const VACANCY = 'vacancy';

export interface ReplicaHooks {
  /** Comes first in every transaction, so that none is evaluated by settings that another replica has changed since. */
  catchUp(db: Db, stamp: string): Promise<void>;
  /** Another process may have changed what all conversations share. */
  onSharedChange(): void;
  /** Another replica has gone, and may have left work behind. */
  onVacancy(): Promise<unknown>;
  /** Its connection was lost, and with it whatever was said meanwhile. */
  onReconnected(): Promise<unknown>;
  /** This one was taken for dead. It can change nothing any more, and must end. */
  onReplaced(): void;
}

/** This process, as one of several on a PostgreSQL database. */
export class Replica implements Coordinator {
  private readonly membership: Membership;
  private readonly heart: KeyedWorker;
  private readonly listeners = new EventEmitter();
  /** Until when. */
  private readonly ledByOthers = new Map<string, number>();
  private joined?: { leases: Leases; hooks: ReplicaHooks };

  constructor(
    private readonly store: Store,
    private readonly database: string,
    private readonly log: Log,
  ) {
    this.membership = new Membership(store, database, {
      onMessage: (text) => {
        const { from, topic, message } = JSON.parse(text);
        if (from !== this.membership.id) this.listeners.emit(topic, message);
      },
      onDropped: () => setTimeout(() => this.joined && this.heart.wake('beat'), RETRY_MS).unref(),
    });
    // Each fault is caught within, since a backoff would let the others take this replica for dead.
    const beat = () =>
      this.beat().then(
        () => BEAT_MS,
        (error) => this.complain(error) ?? RETRY_MS,
      );
    this.heart = new KeyedWorker(beat, this.complain, systemClock);
    this.hear(SHARED_CHANGE, () => this.joined?.hooks.onSharedChange());
    this.hear(VACANCY, () => this.onVacancy());
  }

  async join(keyCheck: string, hooks: ReplicaHooks): Promise<void> {
    const { store, membership } = this;
    await store.transaction(() => migrateJobTables(this.database));
    await membership.join(keyCheck);
    const { id } = membership;
    store.replica = id;
    store.fence = async (db, standing) => {
      if (standing?.is_member) return hooks.catchUp(db, standing.overrides_stamp);
      // One that has left by itself is about to end cleanly.
      this.joined?.hooks.onReplaced();
      throw new Error('this replica has been replaced');
    };
    this.joined = { leases: new Leases(store.db, id), hooks };
    if ((await membership.replaceDead()) > 0) this.tell(VACANCY, null);
    this.heart.wake('beat');
  }

  async leave(): Promise<void> {
    await this.heart.close();
    this.joined?.leases.close();
    this.joined = undefined;
    await this.membership.leave(JSON.stringify({ from: this.membership.id, topic: VACANCY }));
  }

  async within<T>(job: Job & { conversation: string }, work: () => Promise<T>, backIn?: (result: T) => number) {
    const done = await this.joined?.leases.take(conversationOf(job.conversation));
    if (!done) return void (await this.store.db.addJob(job));
    // The reaction to a message that waits for a slot must not draw its run to this replica.
    let lingerMs = job.kind === 'react' ? 0 : LINGER_MS;
    try {
      const result = await work();
      lingerMs += backIn?.(result) ?? 0;
      return result;
    } finally {
      done(lingerMs);
    }
  }

  holds(conversation: string): boolean {
    return this.joined?.leases.has(conversationOf(conversation)) ?? false;
  }

  async lead(key: string): Promise<boolean> {
    if (performance.now() < (this.ledByOthers.get(key) ?? 0)) return false;
    // First, so that a vacancy during the claim is not forgotten.
    this.ledByOthers.set(key, performance.now() + OTHER_LEADS_MS);
    const isRefused = await Promise.resolve(this.joined?.leases.take(key)).then(
      (done) => done === undefined,
      (error) => {
        this.ledByOthers.delete(key);
        throw error;
      },
    );
    if (!isRefused) this.ledByOthers.delete(key);
    return !isRefused;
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

  private readonly complain = (error: unknown): undefined =>
    void this.log.warn({ error: messageOf(error) }, 'The database does not answer');

  private async beat(): Promise<void> {
    const { isMember, hasReconnected, findsDead } = await this.membership.beat();
    const hooks = this.joined?.hooks;
    if (!isMember) return hooks?.onReplaced();
    // Neither is waited for, since the next beat must not be late.
    if (hasReconnected) {
      this.ledByOthers.clear();
      hooks?.onSharedChange();
      hooks?.onReconnected().catch(this.complain);
    }
    if (findsDead) this.replaceDead().catch(this.complain);
  }

  private async replaceDead(): Promise<void> {
    const replicas = await this.membership.replaceDead();
    if (replicas === 0) return;
    this.log.warn({ replicas }, 'Another replica has died, and its work is being taken over');
    this.tell(VACANCY, null);
    this.onVacancy();
  }

  private onVacancy(): void {
    this.ledByOthers.clear();
    this.joined?.hooks.onVacancy().catch(this.complain);
  }
}
