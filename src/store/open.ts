import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely } from 'kysely';
import type { Clock } from '../lib/clock.ts';
import { systemClock } from '../lib/clock.ts';
import { codeOf, messageOf, UserError } from '../lib/errors.ts';
import { migrate } from './migrate.ts';
import { DatabaseOutage } from './outage.ts';
import { openSqliteFile, sqliteDialect } from './sqlite.ts';
import { type Db, Store } from './store.ts';
import type { Tables } from './tables.ts';

export const databaseFile = (dataDir: string): string => join(dataDir, 'countersign.db');

export interface Location {
  dataDir: string;
  /** The address of a PostgreSQL database, instead of the file in `dataDir`. */
  database?: string;
}

export const hasDatabase = ({ dataDir, database }: Location): boolean =>
  database !== undefined || existsSync(databaseFile(dataDir));

/** Creates the database if there is none, and migrates it. */
export async function openStore({ dataDir, database }: Location, clock: Clock = systemClock): Promise<Store> {
  const path = databaseFile(dataDir);
  const name = database ? `PostgreSQL at ${URL.parse(database)?.host || 'its socket'}` : path;
  let db: Db | undefined;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    if (!database) closeSync(openSync(path, 'a', 0o600));
    const file = database ? undefined : await openSqliteFile(path);
    const dialect = file ? sqliteDialect(file, path) : (await import('./postgres.ts')).postgresDialect(database ?? '');
    db = Object.assign(new Kysely<Tables>({ dialect }), { now: () => clock.now() });
    await migrate(db, name);
    return new Store(db, database !== undefined, clock, file && ((extension) => file.loadExtension(extension)));
  } catch (error) {
    await db?.destroy().catch(() => {});
    if (error instanceof UserError) throw error;
    const fault = error instanceof DatabaseOutage ? error.fault : error;
    const cause = messageOf(fault) || codeOf(fault);
    throw new UserError(
      `Can't open ${name}: ${cause}. Check ${database ? 'database, and that the server is up' : 'dataDir and its permissions'}.`,
    );
  }
}
