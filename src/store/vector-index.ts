/**
 * Finds near vectors among very many, with sqlite-vec or pgvector. It holds only the sign of each dimension, so its
 * answers are candidates. Its table is made when it is first needed, since the database may not have the extension.
 */
import { type RawBuilder, sql } from 'kysely';
import { isPostgres } from './columns.ts';
import type { Db, Store } from './store.ts';

const BITS = 768;

export interface IndexEntry {
  id: number;
  /** A search names the partitions that it may see, and no other entry takes part in it. */
  partition: string;
  vector: Int8Array;
}

const signsAsText = (vector: Int8Array): string =>
  Array.from({ length: BITS }, (_, index) => ((vector[index] ?? 0) > 0 ? '1' : '0')).join('');

function signsAsBytes(vector: Int8Array): Buffer {
  const bytes = Buffer.alloc(BITS / 8);
  for (const [index, value] of vector.subarray(0, BITS).entries())
    if (value > 0) bytes[index >> 3] = (bytes[index >> 3] ?? 0) | (1 << (index & 7));
  return bytes;
}

/** Throws where the extension can't be had. It must be called before the functions below. */
export async function openVectorIndex(store: Store): Promise<void> {
  const { db } = store;
  if (!isPostgres(db)) {
    store.loadExtension?.((await import('sqlite-vec')).getLoadablePath());
    return;
  }
  await sql`create extension if not exists vector`.execute(db);
  const { rows } = await sql<{
    version: string;
  }>`select extversion as version from pg_extension where extname = 'vector'`.execute(db);
  if (/^0\.[0-7]\./.test(rows[0]?.version ?? '')) throw new Error('pgvector is older than 0.8');
}

export async function addToIndex(db: Db, entries: IndexEntry[]): Promise<void> {
  if (isPostgres(db)) {
    await sql`create table if not exists vector_index (id bigint primary key, part text collate "C" not null, signs bit(768) not null);
      create index if not exists vector_index_by_part on vector_index (part);
      create index if not exists vector_index_by_signs on vector_index using hnsw (signs bit_hamming_ops)`.execute(db);
    const rows = entries.map(({ id, partition, vector }) => sql`(${id}, ${partition}, ${signsAsText(vector)})`);
    await sql`insert into vector_index values ${sql.join(rows)} on conflict (id) do update set signs = excluded.signs`.execute(
      db,
    );
    return;
  }
  await sql`create virtual table if not exists vector_index using vec0(part text partition key, signs bit[768], chunk_size=512)`.execute(
    db,
  );
  // An earlier model's may be there, if the extension was missing when the model changed.
  await removeFromIndex(
    db,
    entries.map(({ id }) => id),
  );
  for (const { id, partition, vector } of entries)
    await sql`insert into vector_index (rowid, part, signs) values (cast(${id} as integer), ${partition}, vec_bit(${signsAsBytes(vector)}))`.execute(
      db,
    );
}

export async function removeFromIndex(db: Db, ids: number[]): Promise<void> {
  if (isPostgres(db)) await sql`delete from vector_index where id = any(${ids})`.execute(db);
  else for (const id of ids) await sql`delete from vector_index where rowid = cast(${id} as integer)`.execute(db);
}

export async function dropIndex(db: Db): Promise<void> {
  await sql`drop table if exists vector_index`.execute(db);
}

export async function nearestInIndex(db: Db, partition: string, vector: Int8Array, count: number): Promise<number[]> {
  const ids = async (query: RawBuilder<unknown>) =>
    ((await query.execute(db)).rows as { id: number }[]).map(({ id }) => Number(id));
  if (!isPostgres(db))
    return ids(sql`select rowid as id from vector_index
      where part = ${partition} and signs match vec_bit(${signsAsBytes(vector)}) and k = cast(${count} as integer)`);
  // The settings last for this one statement. With them, the walk of the graph goes on until it has enough of this partition.
  return ids(sql`select id from vector_index
    where part = ${partition}
      and (select set_config('hnsw.ef_search', '200', true) || set_config('hnsw.iterative_scan', 'relaxed_order', true)) is not null
    order by signs <~> ${signsAsText(vector)}::bit(768) limit ${count}`);
}
