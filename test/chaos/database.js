/** The chaos run's own way to the servers' database, to lock it, to wipe it, and to wait for its outbox. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { TcpProxy } from '../support/tcp-proxy.js';

const UNSENT = "select key from outbox where status in ('draft', 'pending')";

export async function openDatabase(dir, url) {
  return url ? new Postgres(url, await TcpProxy.start(url)) : new Sqlite(join(dir, 'data', 'countersign.db'));
}

class Sqlite {
  constructor(path) {
    this.path = path;
  }

  lock(ms) {
    return this.#withFile((file) => {
      file.exec('begin immediate');
      return sleep(ms);
    });
  }

  unsent() {
    return this.#withFile((file) => file.prepare(UNSENT).all());
  }

  /** It goes with the data folder. */
  async wipe() {}

  close() {}

  async #withFile(use) {
    const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
    const file = new Database(this.path);
    try {
      file.exec('pragma busy_timeout = 10000');
      return await use(file);
    } finally {
      file.close();
    }
  }
}

class Postgres {
  constructor(url, proxy) {
    Object.assign(this, { url, proxy });
  }

  lock(ms) {
    return this.#query(`select pg_advisory_xact_lock(1, 0); select pg_sleep(${ms / 1000})`);
  }

  async unsent() {
    return (await this.#query(UNSENT)).rows;
  }

  /** The run has checked that the database was empty, so all that is in it is its own. */
  async wipe() {
    // A silenced connection of a server that has ended may still hold a lock.
    this.proxy.dropAll();
    const { rows } = await this.#query(
      'select quote_ident(tablename) as name from pg_tables where schemaname = current_schema',
    );
    await this.#query(`drop schema graphile_worker cascade; drop table ${rows.map(({ name }) => name).join(', ')}`);
  }

  async isEmpty() {
    return (await this.#query('select from pg_tables where schemaname = current_schema')).rowCount === 0;
  }

  close() {
    this.proxy.close();
  }

  async #query(text) {
    const client = new pg.Client(this.url).on('error', () => {});
    await client.connect();
    return client.query(text).finally(() => client.end());
  }
}
