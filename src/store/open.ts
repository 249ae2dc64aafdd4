import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely } from 'kysely';
import type { Clock } from '../lib/clock.ts';
import { systemClock } from '../lib/clock.ts';
import { codeOf, messageOf, UserError } from '../lib/errors.ts';
import { isUpToDate, migrate } from './migrate.ts';
import { DatabaseOutage } from './outage.ts';
import { openSqliteFile, sqliteDialect } from './sqlite.ts';
import { Store } from './store.ts';
import type { Tables } from './tables.ts';

export const databaseFile = (dataDir: string): string => join(dataDir, 'countersign.db');

export interface Location {
  dataDir: string;
  /** The address of a PostgreSQL database, instead of the file in `dataDir`. */
  database?: string;
}

export const hasDatabase = ({ dataDir, database }: Location): boolean =>
  database !== undefined || existsSync(databaseFile(dataDir));

async function createSqliteStore(path: string, clock: Clock): Promise<Store> {
  closeSync(openSync(path, 'a', 0o600));
  const file = await openSqliteFile(path);
  const db = new Kysely<Tables>({ dialect: sqliteDialect(file, path) });
  return new Store(db, clock, { loadExtension: (extension) => file.loadExtension(extension) });
}

function adviceOn(cause: string | undefined, database: string | undefined): string {
  if (database) return 'Check database, and that the server is up.';
  if (cause?.includes('is locked')) return 'Another program is writing to it. Try again when that has finished.';
  return 'Check dataDir and its permissions.';
}

/** Creates the database if there is none, and migrates it. */
export async function openStore({ dataDir, database }: Location, clock: Clock = systemClock): Promise<Store> {
  const path = databaseFile(dataDir);
  const name = database ? `PostgreSQL at ${URL.parse(database)?.host || 'its socket'}` : path;
  let store: Store | undefined;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    const postgres = database ? await import('./postgres.ts') : undefined;
    store = database && postgres ? postgres.createStore(database, clock) : await createSqliteStore(path, clock);
    // A command that only reads, such as a backup, neither waits for the servers' lock nor holds them up.
    if ((await isUpToDate(store.db)) && (await postgres?.hasJobTables(store.db)) !== false) return store;
    await store.transaction(async ({ db }) => {
      await migrate(db, name);
      if (database && postgres && !(await postgres.hasJobTables(db))) await postgres.migrateJobTables(database);
    });
    return store;
  } catch (error) {
    await store?.close().catch(() => {});
    if (error instanceof UserError) throw error;
    const fault = error instanceof DatabaseOutage ? error.fault : error;
    const cause = messageOf(fault) || codeOf(fault);
    throw new UserError(`Can't open ${name}: ${cause}. ${adviceOn(cause, database)}`);
  }
}
