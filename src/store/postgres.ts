import {
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
} from 'kysely';
import pg from 'pg';
import type { Clock } from '../lib/clock.ts';
import { DatabaseOutage } from './outage.ts';
import { openPool } from './postgres-pool.ts';
import { postgresTransactions } from './postgres-transactions.ts';
import { Store } from './store.ts';
import type { Tables } from './tables.ts';
import { withoutNul } from './values.ts';

export { hasJobTables, migrateJobTables } from './postgres-jobs.ts';

/** Each conversation at work needs one now and then, for as long as a transaction's round trips take. */
const CONNECTIONS = 16;

/** SQLSTATEs: the connection, a deadlock, resources, a shutdown or timeout, I/O, a lock, a standby, an idle transaction. */
const OUTAGE_STATES = /^(?:08|40|53|57|58|55P03|25006|25P03)/;

function rethrow(error: unknown): never {
  const isAboutQuery = error instanceof pg.DatabaseError && !OUTAGE_STATES.test(error.code ?? '');
  throw isAboutQuery ? error : new DatabaseOutage(error);
}

class PostgresConnection implements DatabaseConnection {
  constructor(readonly client: pg.PoolClient) {}

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    // PostgreSQL's text can't hold a NUL, and a message or an output with one must not be retried for ever.
    const values = parameters.map(withoutNul);
    // Several statements give a list, of which the last counts.
    const results = [await this.client.query(sql, values).catch(rethrow)].flat();
    const { rows = [], rowCount } = results.at(-1) ?? {};
    return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
  }

  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield await this.executeQuery<Row>(query);
  }
}

const useTheStore = () => Promise.reject(new Error('a transaction must come from the store'));

class PostgresDriver implements Driver {
  constructor(private readonly pool: pg.Pool) {}

  async init(): Promise<void> {}

  async acquireConnection(): Promise<PostgresConnection> {
    return new PostgresConnection(await this.pool.connect().catch(rethrow));
  }

  async releaseConnection({ client }: PostgresConnection): Promise<void> {
    client.release();
  }

  // These would take no locks. Transactions are the store's, which begins and ends them itself.
  readonly beginTransaction = useTheStore;
  readonly commitTransaction = useTheStore;
  readonly rollbackTransaction = useTheStore;

  destroy(): Promise<void> {
    return this.pool.end();
  }
}

export const postgresDialect = (database: string): Dialect => ({
  createDriver: () => new PostgresDriver(openPool(database, CONNECTIONS)),
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new PostgresQueryCompiler(),
  createIntrospector: (db) => new PostgresIntrospector(db),
});

export function createStore(database: string, clock: Clock): Store {
  const db = new Kysely<Tables>({ dialect: postgresDialect(database) });
  return new Store(db, clock, { shared: postgresTransactions(db) });
}
