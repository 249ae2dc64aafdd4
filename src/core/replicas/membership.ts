import { sql } from 'kysely';
import pg from 'pg';
import { UserError } from '../../lib/errors.ts';
import { connectionOptions, watchForSilence } from '../../store/postgres-pool.ts';
import type { Db, Store } from '../../store/store.ts';
import { absentHolders, freeAbandonedLeases } from './leases.ts';

const SILENCE_MS = 10_000;
const CHANNEL = 'countersign';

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

/** One process's place among the replicas: its row, and the connection that shows it to be alive and hears the others. */
export class Membership {
  id = 0;
  private client?: pg.Client;
  private ping?: Promise<unknown>;

  constructor(
    private readonly store: Store,
    private readonly database: string,
    private readonly onMessage: (text: string) => void,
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

  async isMember(db: Db): Promise<boolean> {
    return (await db.selectFrom('replicas').select('id').where('id', '=', this.id).executeTakeFirst()) !== undefined;
  }

  /** False once it has been replaced. */
  async beat(): Promise<boolean> {
    if (!this.client) await this.connect();
    // It only listens, so nothing else would show that it has gone silent.
    this.ping ??= this.client
      ?.query('select')
      .catch(() => {})
      .finally(() => (this.ping = undefined));
    const row = await this.store.db
      .updateTable('replicas')
      .set({ seen_at: NOW })
      .where('id', '=', this.id)
      .returning('id')
      .executeTakeFirst();
    return row !== undefined;
  }

  /** Frees the leases of the dead. It is a transaction like theirs, so none of theirs can follow it. Returns how many. */
  async replaceDead(): Promise<number> {
    const { db } = this.store;
    const dead = db.selectFrom('replicas').select('id').where('id', '!=', this.id).where(IS_DEAD);
    if (!(await dead.union(absentHolders(db)).executeTakeFirst())) return 0;
    return this.store.transaction(async (tx) => {
      const gone = await tx.db
        .deleteFrom('replicas')
        .where('id', '!=', this.id)
        .where(IS_DEAD)
        .returning('id')
        .execute();
      await freeAbandonedLeases(tx.db);
      return gone.length;
    });
  }

  async notify(text: string): Promise<void> {
    await sql`select pg_notify(${CHANNEL}, ${text})`.execute(this.store.db);
  }

  async leave(): Promise<void> {
    // If this fails, the closed connection tells the others the same.
    await this.store.db
      .deleteFrom('replicas')
      .where('id', '=', this.id)
      .execute()
      .catch(() => {});
    await this.client?.end();
  }

  private async connect(): Promise<void> {
    const client = new pg.Client(connectionOptions(this.database));
    const drop = () => {
      if (this.client === client) this.client = undefined;
    };
    client
      .on('error', drop)
      .on('end', drop)
      .on('notification', ({ payload = '' }) => this.onMessage(payload));
    try {
      await client.connect();
      await watchForSilence(client, this.database);
      // Shared, since the server may not have noticed yet that the last connection is gone.
      await client.query('select pg_advisory_lock_shared(2, $1)', [this.id]);
      await client.query('listen countersign');
    } catch (error) {
      await client.end().catch(() => {});
      throw error;
    }
    this.client = client;
  }
}
