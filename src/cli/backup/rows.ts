/** Moves rows out of either database and into either. What differs between the two is all here. */

import { type Kysely, sql } from 'kysely';
import { NOT_RESTORED } from '../../contracts/channel/definition.ts';
import { isPostgres } from '../../store/columns.ts';
import { asDb, type Db } from '../../store/store.ts';
import type { BackupEntryOfType } from './format.ts';
import { SAVED, SAVED_TABLES, type SavedTable, UNSAVED_TABLES } from './tables.ts';

type AnyRow = BackupEntryOfType<'rows'>['rows'][number];

const PAGE_SIZE = 250;

const untyped = (db: Db) => db as unknown as Kysely<Record<string, AnyRow>>;

/** `work` sees one moment throughout. The store's own transactions would hold up every writer meanwhile. */
export function inSnapshot<T>(db: Db, work: (snapshot: Db) => Promise<T>): Promise<T> {
  const begin = isPostgres(db) ? sql`begin isolation level repeatable read read only` : sql`begin deferred`;
  return db.connection().execute(async (connection) => {
    await begin.execute(connection);
    try {
      return await work(asDb(connection, db));
    } finally {
      await sql`rollback`.execute(connection);
    }
  });
}

export async function* dumpTables(db: Db): AsyncGenerator<BackupEntryOfType<'rows' | 'counter'>> {
  for (const table of SAVED_TABLES) {
    for await (const rows of readPages(db, table)) yield { type: 'rows', table, rows };
    const last = SAVED[table].serial && (await readCounter(db, table));
    if (last) yield { type: 'counter', table, last };
  }
}

async function* readPages(db: Db, table: SavedTable): AsyncGenerator<AnyRow[]> {
  const { key, pageSize = PAGE_SIZE } = SAVED[table];
  const all = untyped(db)
    .selectFrom(table)
    .selectAll()
    // A restore would drop these anyway, and some hold a token.
    .$if(table === 'channel_state', (rows) => rows.where('key', 'not like', `${NOT_RESTORED}%`));
  if (key.length === 0) {
    const rows = await all.execute();
    while (rows.length > 0) yield rows.splice(0, pageSize);
    return;
  }
  const columns = sql.join(key.map((column) => sql.ref(column)));
  const first = all.orderBy(columns).limit(pageSize);
  let rows = await first.execute();
  for (let last = rows.at(-1); last; last = rows.at(-1)) {
    yield rows;
    const place = sql.join(key.map((column) => last[column]));
    rows = await first.where(sql<boolean>`(${columns}) > (${place})`).execute();
  }
}

export async function insertRows(db: Db, { table, rows }: BackupEntryOfType<'rows'>): Promise<void> {
  await untyped(db).insertInto(table).values(rows).execute();
}

export async function firstTableInUse(db: Db): Promise<SavedTable | undefined> {
  for (const table of SAVED_TABLES) {
    if (await untyped(db).selectFrom(table).selectAll().limit(1).executeTakeFirst()) return table;
  }
  return undefined;
}

export async function dropTables(db: Db): Promise<void> {
  for (const table of [...SAVED_TABLES, ...UNSAVED_TABLES]) await db.schema.dropTable(table).execute();
}

const serialSequence = (table: SavedTable) => sql`pg_get_serial_sequence(${table}, ${SAVED[table].key[0]})::regclass`;

/** The highest id that is left would not do: sessions and clients remember ids whose rows have been deleted. */
async function readCounter(db: Db, table: SavedTable): Promise<number> {
  const query = isPostgres(db)
    ? sql<{ seq: number | null }>`select pg_sequence_last_value(${serialSequence(table)}) as seq`
    : sql<{ seq: number | null }>`select seq from sqlite_sequence where name = ${table}`;
  return Number((await query.execute(db)).rows[0]?.seq ?? 0);
}

export async function setCounter(db: Db, { table, last }: BackupEntryOfType<'counter'>): Promise<void> {
  if (isPostgres(db)) return void (await sql`select setval(${serialSequence(table)}, ${last})`.execute(db));
  await sql`delete from sqlite_sequence where name = ${table}`.execute(db);
  await sql`insert into sqlite_sequence (name, seq) values (${table}, cast(${last} as integer))`.execute(db);
}
