/** The memories' vectors. A scope's are compared one by one until it has many, which then go into the index. */
import { toBytes, type Vector } from '../../core/embeddings/vectors.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

type State = Row<'memory_vectors'>['state'];

export const partitionOf = (vault: string, scope: string): string => JSON.stringify([vault, scope]);

/** Memories get their vectors in the order of their ids. */
export async function lastEmbedded(db: Db): Promise<number> {
  const last = await db
    .selectFrom('memory_vectors')
    .select('memory')
    .orderBy('memory', 'desc')
    .limit(1)
    .executeTakeFirst();
  return last?.memory ?? 0;
}

export async function addVectors(
  db: Db,
  embedded: { memory: Pick<Row<'memories'>, 'id' | 'vault' | 'scope'>; vector: Vector }[],
) {
  if (embedded.length === 0) return;
  const rows = embedded.map(({ memory: { id, vault, scope }, vector }) => ({
    ...{ memory: id, vault, scope },
    state: 'listed' as const,
    vector: toBytes(vector),
  }));
  await db
    .insertInto('memory_vectors')
    .values(rows)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function setVectorState(db: Db, memories: number[], state: State): Promise<void> {
  await db.updateTable('memory_vectors').set({ state }).where('memory', 'in', memories).execute();
}

/** The index may not be open in this process, so one that is in it leaves a mark for the indexer. */
export async function removeVectors(db: Db, column: 'memory' | 'vault', value: number | string): Promise<void> {
  await db.deleteFrom('memory_vectors').where(column, '=', value).where('state', '=', 'listed').execute();
  await db
    .updateTable('memory_vectors')
    .set({ state: 'removed', vector: toBytes(new Int8Array()) })
    .where(column, '=', value)
    .execute();
}

export async function deleteVectors(db: Db, memories?: number[]): Promise<void> {
  const all = db.deleteFrom('memory_vectors');
  await (memories ? all.where('memory', 'in', memories) : all).execute();
}
