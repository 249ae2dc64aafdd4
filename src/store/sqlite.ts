import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  type LimitNode,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  ValueNode,
} from 'kysely';
import { backoffDelay } from '../lib/backoff.ts';
import { createCache } from '../lib/cache.ts';
import { codeOf, UserError } from '../lib/errors.ts';
import { isRecord } from '../lib/json.ts';
import { packageFile } from '../lib/package.ts';
import { GroupCommit } from './group-commit.ts';
import { DatabaseOutage } from './outage.ts';
import { FLUSH, SKIP_FLUSH, type UnhurriedQuery, type WaitingWrite, WaitingWrites } from './unhurried.ts';
import { forNode22 } from './values.ts';

/** What node:sqlite and better-sqlite3 have in common. */
export interface SqliteFile {
  exec(sql: string): unknown;
  prepare(sql: string): Statement;
  loadExtension(path: string): unknown;
  close(): void;
}

interface Statement {
  all(...parameters: unknown[]): unknown[];
  run(...parameters: unknown[]): { changes: number | bigint };
}

/** Node 22 warns on loading it that it is experimental, which would end up in the log and in every command's output. */
function builtInSqlite() {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return process.getBuiltinModule('node:sqlite') as
      | { DatabaseSync: new (path: string, options: object) => SqliteFile }
      | undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

export async function openSqliteFile(path: string): Promise<SqliteFile> {
  const builtIn = builtInSqlite();
  if (builtIn) return new builtIn.DatabaseSync(path, { allowExtension: true });
  let Database: new (path: string) => SqliteFile;
  try {
    // Where scripts/install-sqlite.js puts it, or in any folder above.
    Database = createRequire(packageFile('node_modules', '.sqlite', 'package.json'))('better-sqlite3');
  } catch {
    throw new UserError(
      'This Node has no built-in SQLite, and better-sqlite3 is not installed. Use Node 22.13 or later, or install a C++ compiler and run "npm rebuild countersign-bot" ("npm ci" in a checkout).',
    );
  }
  return new Database(path);
}

const BEGIN = CompiledQuery.raw('begin immediate');
const COMMIT = CompiledQuery.raw('commit');
const RETURNS_ROWS = /^\s*(?:select|with)\b|\breturning\b/i;
const WRITES_NOTHING = /^\s*(?:select|begin|commit|rollback)\b/i;

const MAX_LOCK_WAIT_MS = 5000;
const BACKOFF = { firstMs: 1, maxMs: 25 };

/** The result codes that are not the query's fault. */
const FAULTS: Record<string, number> = { BUSY: 5, LOCKED: 6, NOMEM: 7, READONLY: 8, IOERR: 10, FULL: 13, CANTOPEN: 14 };

/** better-sqlite3 gives the name of an extended code, and node:sqlite its number. */
function faultOf(error: unknown): string | undefined {
  const number = isRecord(error) && typeof error.errcode === 'number' ? error.errcode & 0xff : undefined;
  return Object.keys(FAULTS).find((name) => FAULTS[name] === number || codeOf(error)?.startsWith(`SQLITE_${name}`));
}

/** One connection, lent to one borrower at a time, with its prepared statements kept. */
class SqliteDriver implements Driver, DatabaseConnection {
  private readonly statements = createCache<{ statement: Statement; returnsRows: boolean; writes: boolean }>({
    max: 300,
  });
  private readonly waiting: (() => void)[] = [];
  private lent = false;
  private losesValues = false;
  /** The borrower is about to act on what it wrote, or on what it read in a transaction. */
  private needsFlush = false;
  private readonly unhurried = new WaitingWrites(() => this.transact());
  /** Those that the open transaction has taken along. */
  private taken: WaitingWrite[] = [];
  /** The borrower's own write is among those that wait. */
  private written?: Promise<void>;

  constructor(
    private readonly file: SqliteFile,
    private readonly commits: GroupCommit,
  ) {}

  async init(): Promise<void> {
    this.file.exec(
      'pragma busy_timeout = 5000; pragma journal_mode = wal; pragma synchronous = normal; pragma foreign_keys = on; pragma cache_size = -4000',
    );
    // A checkpoint waits for the disk twice, on the event loop. With SQLite's default, that is in every twelfth turn.
    this.file.exec('pragma wal_autocheckpoint = 4000');
    // SQLite's own wait for a lock would stop the event loop, and with it every heartbeat and acknowledgement.
    this.file.exec('pragma busy_timeout = 0');
    const [probe] = this.file.prepare('select ? as text, typeof(?) as type').all('\0', Buffer.from(new ArrayBuffer(0)));
    this.losesValues = !isRecord(probe) || probe.text !== '\0' || probe.type !== 'blob';
  }

  async acquireConnection(): Promise<DatabaseConnection> {
    if (this.lent) await new Promise<void>((resolve) => this.waiting.push(resolve));
    this.lent = true;
    return this;
  }

  async releaseConnection(): Promise<void> {
    const flushed =
      this.needsFlush || this.taken.length > 0
        ? this.commits.durable().catch((error) => Promise.reject(new DatabaseOutage(error)))
        : undefined;
    for (const { settle } of this.taken.splice(0)) settle(flushed);
    const awaited = this.needsFlush ? flushed : this.written;
    this.needsFlush = false;
    this.written = undefined;
    const next = this.waiting.shift();
    if (next) next();
    else this.lent = false;
    return awaited;
  }

  async executeQuery<Row>(query: CompiledQuery | UnhurriedQuery): Promise<QueryResult<Row>> {
    if (query === SKIP_FLUSH || query === FLUSH) this.needsFlush = query === FLUSH;
    else if ('withinMs' in query) this.written = this.unhurried.add(query);
    else return this.executePatiently(query);
    return { rows: [] };
  }

  private async executePatiently<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    for (let retry = 0, waited = 0; ; retry++) {
      try {
        return this.execute(query);
      } catch (error) {
        const fault = faultOf(error);
        if (fault !== 'BUSY' || waited >= MAX_LOCK_WAIT_MS) throw fault ? new DatabaseOutage(error) : error;
        const delay = backoffDelay(retry, BACKOFF);
        await sleep(delay);
        waited += delay;
      }
    }
  }

  private execute<Row>({ sql, parameters }: CompiledQuery): QueryResult<Row> {
    let prepared = this.statements.get(sql);
    if (!prepared) {
      prepared = {
        statement: this.file.prepare(sql),
        returnsRows: RETURNS_ROWS.test(sql),
        writes: !WRITES_NOTHING.test(sql),
      };
      this.statements.set(sql, prepared);
    }
    if (prepared.writes) {
      this.needsFlush = true;
      this.commits.noteWrite();
    }
    const values = this.losesValues ? parameters.map(forNode22) : parameters;
    if (prepared.returnsRows) return { rows: prepared.statement.all(...values) as Row[] };
    return { rows: [], numAffectedRows: BigInt(prepared.statement.run(...values).changes) };
  }

  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield await this.executeQuery<Row>(query);
  }

  // Taking the write lock up front lets the command line and the server share the file without deadlock.
  async beginTransaction(): Promise<void> {
    this.needsFlush = true;
    await this.executeQuery(BEGIN);
    this.taken = this.unhurried.take();
    try {
      for (const { query } of this.taken) await this.executePatiently(query);
    } catch (error) {
      for (const { settle } of this.taken.splice(0)) settle(Promise.reject(error));
      await this.rollbackTransaction();
      throw error;
    }
  }

  async commitTransaction(): Promise<void> {
    await this.executeQuery(COMMIT);
  }

  async rollbackTransaction(): Promise<void> {
    this.unhurried.putBack(this.taken.splice(0));
    // After some errors, such as a full disk, SQLite has rolled back already. The first error is the one to report.
    await this.executeQuery(CompiledQuery.raw('rollback')).catch(() => {});
  }

  private async transact(): Promise<void> {
    await this.acquireConnection();
    try {
      await this.beginTransaction();
      await this.commitTransaction();
    } catch (error) {
      await this.rollbackTransaction();
      throw error;
    } finally {
      await this.releaseConnection();
    }
  }

  async destroy(): Promise<void> {
    await this.unhurried.flush();
    await this.commits.close();
    this.file.close();
  }
}

/** SQLite plans a statement anew at each run if the plan might depend on a bound value. These two keep it from that. */
class Compiler extends SqliteQueryCompiler {
  /** The plus changes no value, and hides it from the planner. So a partial index's condition must be spelt out. */
  protected override getCurrentParameterPlaceholder(): string {
    return '+?';
  }

  protected override visitLimit(node: LimitNode): void {
    const limit = ValueNode.is(node.limit) && node.limit.value;
    if (Number.isSafeInteger(limit)) this.append(`limit ${limit}`);
    else super.visitLimit(node);
  }
}

export const sqliteDialect = (file: SqliteFile, path: string): Dialect => ({
  createDriver: () => new SqliteDriver(file, new GroupCommit(path)),
  createAdapter: () => new SqliteAdapter(),
  createQueryCompiler: () => new Compiler(),
  createIntrospector: (db) => new SqliteIntrospector(db),
});
