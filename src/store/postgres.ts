import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
} from 'kysely';
import pg from 'pg';
import { DatabaseOutage } from './outage.ts';
import { openPool } from './postgres-pool.ts';

/** One lock orders the transactions of every replica, as SQLite's does. The audit chain, limits and budgets rest on that. */
const BEGIN = CompiledQuery.raw('begin; select pg_advisory_xact_lock(1, 0)');
const COMMIT = CompiledQuery.raw('commit');
const ROLLBACK = CompiledQuery.raw('rollback');

/** SQLSTATEs: the connection, a deadlock, resources, a shutdown or timeout, I/O, a lock, a standby, an idle transaction. */
const OUTAGE_STATES = /^(?:08|40|53|57|58|55P03|25006|25P03)/;

function rethrow(error: unknown): never {
  const isAboutQuery = error instanceof pg.DatabaseError && !OUTAGE_STATES.test(error.code ?? '');
  throw isAboutQuery ? error : new DatabaseOutage(error);
}

class PostgresConnection implements DatabaseConnection {
  constructor(readonly client: pg.PoolClient) {}

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    const { rows = [], rowCount } = await this.client.query(sql, [...parameters]).catch(rethrow);
    return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
  }

  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield await this.executeQuery<Row>(query);
  }
}

class PostgresDriver implements Driver {
  constructor(private readonly pool: pg.Pool) {}

  async init(): Promise<void> {}

  async acquireConnection(): Promise<PostgresConnection> {
    return new PostgresConnection(await this.pool.connect().catch(rethrow));
  }

  async releaseConnection({ client }: PostgresConnection): Promise<void> {
    client.release();
  }

  async beginTransaction(connection: PostgresConnection): Promise<void> {
    try {
      await connection.executeQuery(BEGIN);
    } catch (error) {
      // The wait for the lock may be what failed, and Kysely rolls back only what it saw begin.
      await this.rollbackTransaction(connection);
      throw error;
    }
  }

  async commitTransaction(connection: PostgresConnection): Promise<void> {
    await connection.executeQuery(COMMIT);
  }

  async rollbackTransaction(connection: PostgresConnection): Promise<void> {
    // It fails only on a broken connection, which ends the transaction too. The first error is the one to report.
    await connection.executeQuery(ROLLBACK).catch(() => {});
  }

  destroy(): Promise<void> {
    return this.pool.end();
  }
}

/** PostgreSQL's text can't hold a NUL, and a message or an output with one must not be retried for ever. */
class NulFreeCompiler extends PostgresQueryCompiler {
  protected override addParameter(value: unknown): void {
    super.addParameter(typeof value === 'string' ? value.replaceAll('\0', '\uFFFD') : value);
  }
}

export const postgresDialect = (database: string): Dialect => ({
  createDriver: () => new PostgresDriver(openPool(database, 6)),
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new NulFreeCompiler(),
  createIntrospector: (db) => new PostgresIntrospector(db),
});
