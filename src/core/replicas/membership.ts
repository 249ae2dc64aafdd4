import { sql } from 'kysely';
import pg from 'pg';
import { UserError } from '../../lib/errors.ts';
import { freeAbandonedJobs } from '../../store/postgres-jobs.ts';
import { connectionOptions, watchForSilence } from '../../store/postgres-pool.ts';
import { CHANNEL } from '../../store/postgres-transactions.ts';
import type { Db, Store } from '../../store/store.ts';
import { freeAbandonedLeases } from './leases.ts';

const SILENCE_MS = 10_000;

const NOW = sql<number>`(extract(epoch from clock_timestamp()) * 1000)::bigint`;

/**
 * A replica has died when the connection that holds its lock has closed, or when it has been silent for too long. Just
 * after the database has restarted, every one looks that way, so then none has.
 */
const IS_DEAD = sql<boolean>`pg_postmaster_start_time() < now() - ${SILENCE_MS} * interval '1 millisecond' and (
  seen_at < ${NOW} - ${SILENCE_MS} or not exists (
    select from pg_locks where locktype = 'advisory' and classid = 2 and objid = replicas.id::int::oid
    and database = (select oid from pg_database where datname = current_database())))`;

export const liveReplicas = (db: Db) =>
  db.selectFrom('replicas').selectAll().where(sql<boolean>`not (${IS_DEAD})`).execute();

async function freeAbandoned(db: Db): Promise<void> {
  await freeAbandonedLeases(db);
  await freeAbandonedJobs(db);
}

/** One process's place among the replicas: its row, and the connection that shows it to be alive and hears the others. */
export class Membership {
  id = 0;
  private client?: pg.Client;

  constructor(
    private readonly store: Store,
    private readonly database: string,
    private readonly hooks: { onMessage(text: string): void; onDropped(): void },
  ) {}

  async join(keyCheck: string): Promise<void> {
    await this.store.transaction(async ({ db }) => {
      if ((await liveReplicas(db)).some((other) => other.key_check !== keyCheck))
        throw new UserError(
          'Another replica has a different key, so their audit rows would not verify. Give all of them the same secretKey.',
        );
      ({ id: this.id } = await db
        .insertInto('replicas')
        .values({ key_check: keyCheck, seen_at: NOW })
        .returning('id')
        .executeTakeFirstOrThrow());
      // Before the row can be seen, or the others would take it for dead.
      await this.connect();
    });
  }

  /** One statement, on the connection that listens: nothing else would show that it has gone silent, and it never queues. */
  async beat(): Promise<Record<'isMember' | 'findsDead' | 'hasReconnected', boolean>> {
    const hasReconnected = !this.client;
    const client = this.client ?? (await this.connect());
    const { db } = this.store;
    const own = db.updateTable('replicas').set({ seen_at: NOW }).where('id', '=', this.id);
    const query = own.returning(({ exists }) => exists(this.others(db).where(IS_DEAD)).as('finds_dead')).compile();
    const [row] = (await client.query<{ finds_dead: boolean }>(query.sql, [...query.parameters])).rows;
    return { isMember: row !== undefined, findsDead: row?.finds_dead ?? false, hasReconnected };
  }

  /** Frees the leases and jobs of the dead. It excludes every transaction, so none of theirs can follow it. Returns how many. */
  replaceDead(): Promise<number> {
    return this.store.transaction(async ({ db }) => {
      const dead = this.others(db).where(IS_DEAD);
      const gone = await db.deleteFrom('replicas').where('id', 'in', dead).returning('id').execute();
      await freeAbandoned(db);
      return gone.length;
    });
  }

  async notify(text: string): Promise<void> {
    await sql`select pg_notify(${CHANNEL}, ${text})`.execute(this.store.db);
  }

  /** `farewell` reaches the others with the commit. */
  async leave(farewell: string): Promise<void> {
    const leaving = this.store.transaction(async ({ db }) => {
      await db.deleteFrom('replicas').where('id', '=', this.id).execute();
      await freeAbandoned(db);
      await sql`select pg_notify(${CHANNEL}, ${farewell})`.execute(db);
    });
    // If this fails, the closed connection tells the others the same.
    await leaving.catch(() => {});
    await this.client?.end();
  }

  private others(db: Db) {
    return db.selectFrom('replicas').select('id').where('id', '!=', this.id);
  }

  private async connect(): Promise<pg.Client> {
    const client = new pg.Client(connectionOptions(this.database));
    const drop = () => {
      if (this.client !== client) return;
      this.client = undefined;
      this.hooks.onDropped();
    };
    client
      .on('error', drop)
      .on('end', drop)
      .on('notification', ({ payload = '' }) => this.hooks.onMessage(payload));
    try {
      await client.connect();
      await watchForSilence(client, this.database);
      // Shared, since the server may not have noticed yet that the last connection is gone.
      await client.query('select pg_advisory_lock_shared(2, $1)', [this.id]);
      await client.query(`listen ${CHANNEL}`);
    } catch (error) {
      await client.end().catch(() => {});
      throw error;
    }
    this.client = client;
    return client;
  }
}
