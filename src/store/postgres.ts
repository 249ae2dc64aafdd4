import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  PostgresAdapter,
  PostgresDriver,
  PostgresIntrospector,
  PostgresQueryCompiler,
} from 'kysely';
import pg from 'pg';

/** A replica that hangs within a transaction holds up all the others, so the server ends it after this long. */
const MAX_IDLE_TRANSACTION_MS = 8000;
const TIMEOUT_MS = 10_000;

const { INT8, NUMERIC } = pg.types.builtins;

export function connectionOptions(connectionString: string): pg.ClientConfig {
  return {
    connectionString,
    application_name: 'countersign',
    keepAlive: true,
    connectionTimeoutMillis: TIMEOUT_MS,
    idle_in_transaction_session_timeout: MAX_IDLE_TRANSACTION_MS,
    // Times, ids and sums all stay far below 2^53.
    types: { getTypeParser: (oid: number) => (oid === INT8 || oid === NUMERIC ? Number : pg.types.getTypeParser(oid)) },
  };
}

export function openPool(database: string, max: number): pg.Pool {
  // A connection that breaks fails its query too, and that is where it is dealt with.
  const ignore = () => {};
  return new pg.Pool({ ...connectionOptions(database), max })
    .on('error', ignore)
    .on('connect', (client) => client.on('error', ignore));
}

/** One lock orders the transactions of every replica, as SQLite's does. The audit chain, limits and budgets rest on that. */
class SerialDriver extends PostgresDriver {
  override async beginTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('begin; select pg_advisory_xact_lock(1, 0)'));
  }
}

/** PostgreSQL's text can't hold a NUL, and a message or an output with one must not be retried for ever. */
class NulFreeCompiler extends PostgresQueryCompiler {
  protected override addParameter(value: unknown): void {
    super.addParameter(typeof value === 'string' ? value.replaceAll('\0', '\uFFFD') : value);
  }
}

export const postgresDialect = (database: string): Dialect => ({
  createDriver: () => new SerialDriver({ pool: openPool(database, 6) }),
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new NulFreeCompiler(),
  createIntrospector: (db) => new PostgresIntrospector(db),
});
