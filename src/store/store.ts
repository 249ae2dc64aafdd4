import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely } from 'kysely';
import type { Clock } from '../lib/clock.ts';
import { systemClock } from '../lib/clock.ts';
import { codeOf, messageOf, UserError } from '../lib/errors.ts';
import { migrate } from './migrate.ts';
import { openSqliteFile, sqliteDialect } from './sqlite.ts';
import type { Tables } from './tables.ts';

export interface Db extends Kysely<Tables> {
  /** Every time that is stored, or compared with a stored one, comes from here. */
  now(): number;
}

/** Inside a transaction use only its own `db`, and wait for nothing else: it holds the one connection. */
export interface Tx {
  db: Db;
  afterCommit(action: () => void): void;
}

export const databaseFile = (dataDir: string): string => join(dataDir, 'countersign.db');

export interface Location {
  dataDir: string;
  /** The address of a PostgreSQL database, instead of the file in `dataDir`. */
  database?: string;
}

export const hasDatabase = ({ dataDir, database }: Location): boolean =>
  database !== undefined || existsSync(databaseFile(dataDir));

/** On both databases, one transaction runs at a time. All code counts on that. */
export class Store {
  /** Checked first in every transaction. A replica sets it, so that it can change nothing once it has been replaced. */
  fence?: (db: Db) => Promise<void>;
  private turn: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly db: Db,
    readonly isShared: boolean,
  ) {}

  static async open({ dataDir, database }: Location, clock: Clock = systemClock): Promise<Store> {
    const path = databaseFile(dataDir);
    const name = database ? `PostgreSQL at ${URL.parse(database)?.host || 'its socket'}` : path;
    let db: Db | undefined;
    try {
      mkdirSync(dataDir, { recursive: true, mode: 0o700 });
      if (!database) closeSync(openSync(path, 'a', 0o600));
      const dialect = database
        ? (await import('./postgres.ts')).postgresDialect(database)
        : sqliteDialect(await openSqliteFile(path), path);
      db = Object.assign(new Kysely<Tables>({ dialect }), { now: () => clock.now() });
      await migrate(db, name);
      return new Store(db, database !== undefined);
    } catch (error) {
      await db?.destroy().catch(() => {});
      if (error instanceof UserError) throw error;
      const cause = messageOf(error) || codeOf(error);
      throw new UserError(
        `Can't open ${name}: ${cause}. Check ${database ? 'database, and that the server is up' : 'dataDir and its permissions'}.`,
      );
    }
  }

  async transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T> {
    const actions: (() => void)[] = [];
    const run = () =>
      this.db.transaction().execute(async (connection) => {
        const db = Object.assign(connection, { now: this.db.now });
        if (this.fence) await this.fence(db);
        return work({ db, afterCommit: (next) => actions.push(next) });
      });
    // Waiting here, rather than at the database's lock, leaves the pool's connections to those who only read.
    const done = this.isShared ? this.turn.then(run) : run();
    if (this.isShared) this.turn = done.catch(() => {});
    const result = await done;
    for (const action of actions) action();
    return result;
  }

  close(): Promise<void> {
    return this.db.destroy();
  }
}

/** Runs a conditional update, and says whether this caller was the one to make it. */
export async function won(update: { executeTakeFirst(): Promise<{ numUpdatedRows: bigint }> }): Promise<boolean> {
  return (await update.executeTakeFirst()).numUpdatedRows > 0n;
}
