import { type ColumnDefinitionBuilder, type CreateTableBuilder, PostgresAdapter, sql } from 'kysely';
import type { Db } from './store.ts';

type Type = 'text' | 'integer' | 'bigint' | 'blob';

/** `serial` is a primary key that counts up. A trailing `?` allows null. */
type Column = 'serial' | Type | `${Type}?`;

export const isPostgres = (db: Db): boolean => db.getExecutor().adapter instanceof PostgresAdapter;

/** Creates a table from the few column types that SQLite and PostgreSQL share. */
export async function createTable(
  db: Db,
  name: string,
  columns: Record<string, Column>,
  keys: { primary?: string[]; unique?: string[][]; indexes?: string[][] } = {},
): Promise<void> {
  let table: CreateTableBuilder<string, string> = db.schema.createTable(name);
  for (const [column, type] of Object.entries(columns)) {
    const constrain = (builder: ColumnDefinitionBuilder) => (type.endsWith('?') ? builder : builder.notNull());
    const base = type.replace('?', '') as Type | 'serial';
    if (base === 'serial')
      table = isPostgres(db)
        ? table.addColumn(column, 'bigint', (builder) => builder.primaryKey().generatedByDefaultAsIdentity())
        : table.addColumn(column, 'integer', (builder) => builder.primaryKey().autoIncrement());
    else if (base === 'blob') table = table.addColumn(column, isPostgres(db) ? 'bytea' : base, constrain);
    // Keys are compared byte by byte, as in SQLite, whatever the server's language.
    else table = table.addColumn(column, base === 'text' && isPostgres(db) ? sql`text collate "C"` : base, constrain);
  }
  if (keys.primary) table = table.addPrimaryKeyConstraint(`${name}_pkey`, keys.primary);
  await table.execute();

  const index = (on: string[]) =>
    db.schema
      .createIndex(`${name}_by_${on.join('_')}`)
      .on(name)
      .columns(on);
  for (const on of keys.unique ?? []) await index(on).unique().execute();
  for (const on of keys.indexes ?? []) await index(on).execute();
}
