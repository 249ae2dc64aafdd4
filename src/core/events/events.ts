import type { Insertable } from 'kysely';
import { DAY_MS, timerDelay } from '../../lib/duration.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { nextEventSeq } from '../../store/event-order.ts';
import { toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Tables } from '../../store/tables.ts';
import type { Run } from '../runs/types.ts';

export const EVENT_RETENTION_MS = DAY_MS;

/** Another process's events wake nobody here, so a waiter looks again this often. */
const LOOK_AGAIN_MS = 500;

export interface NewEvent {
  type: string;
  payload: object;
  /** Who else may see it, besides its run's requester and the admins. */
  viewers?: string[];
  topic?: string;
}

/** An event from outside. Its `id` is the poster's own. */
export interface PostedEvent {
  id: string;
  type: string;
  person: string;
  agent?: string | null;
  topic?: string;
  payload: unknown;
  at: number;
}

const insertEvent = prepared((db, event: Omit<Insertable<Tables['events']>, 'received_at'>) => {
  const { type, person, agent, run, topic, viewers, at, payload } = event;
  const values = { type, person, agent, run, topic, viewers, at, payload, received_at: at };
  return db.insertInto('events').values({ ...values, seq: nextEventSeq(db) });
});

/** What has happened, for whoever follows along. An event is stored with the change that it tells of. */
export class Events {
  private readonly waiters = new Set<() => void>();

  constructor(private readonly masker: Masker) {}

  async emit(
    tx: Tx,
    run: Pick<Run, 'requester'> & Partial<Pick<Run, 'uid' | 'agent'>>,
    { type, payload, viewers, topic }: NewEvent,
  ): Promise<void> {
    await insertEvent(tx.db, {
      type,
      person: run.requester,
      agent: run.agent,
      run: run.uid,
      topic,
      viewers: viewers && toJson(viewers),
      at: tx.db.now(),
      payload: this.masker.maskOwn(JSON.stringify(payload)),
    });
    tx.afterCommit(this.notify);
  }

  /** Returns how many were stored. One whose id its poster has used before is left out. */
  async post(tx: Tx, events: PostedEvent[]): Promise<number> {
    const received_at = tx.db.now();
    let stored = 0;
    for (const { payload, ...event } of events) {
      const added = await tx.db
        .insertInto('events')
        .values({
          ...event,
          seq: nextEventSeq(tx.db),
          payload: JSON.stringify(this.masker.maskJson(payload)),
          received_at,
        })
        .onConflict((conflict) => conflict.columns(['person', 'id']).doNothing())
        .returning('seq')
        .executeTakeFirst();
      if (added) stored++;
    }
    tx.afterCommit(this.notify);
    return stored;
  }

  readonly notify = (): void => {
    for (const wake of this.waiters) wake();
  };

  /** Calls `look` now and after each change, until it gives a value, the time is up or the signal fires. */
  async until<T>(look: () => Promise<T | undefined>, timeoutMs: number, signal?: AbortSignal): Promise<T | undefined> {
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      // Listening starts before the look, so that a change during it is not missed.
      let wake = () => {};
      const changed = new Promise<void>((resolve) => {
        wake = resolve;
      });
      const timer = setTimeout(wake, timerDelay(Math.min(LOOK_AGAIN_MS, deadline - performance.now())));
      this.waiters.add(wake);
      try {
        const found = await look();
        if (found !== undefined || performance.now() >= deadline || signal?.aborted) return found;
        await changed;
      } finally {
        clearTimeout(timer);
        this.waiters.delete(wake);
      }
    }
  }
}

export async function deleteEventsBefore(db: Db, cutoff: number): Promise<void> {
  await db.deleteFrom('events').where('received_at', '<', cutoff).execute();
}

export async function disownEvents(db: Db, person: string, former: string): Promise<void> {
  await db.updateTable('events').set({ person: former }).where('person', '=', person).execute();
}
