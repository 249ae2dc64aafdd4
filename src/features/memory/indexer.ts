import { BATCH, type Embedder } from '../../core/embeddings/embedder.ts';
import { fromBytes } from '../../core/embeddings/vectors.ts';
import type { Coordinator } from '../../core/replicas/coordinator.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { MEMORIES } from '../../store/locks.ts';
import { DatabaseOutage } from '../../store/outage.ts';
import { loadSetting, saveSetting } from '../../store/settings.ts';
import type { Db, Store } from '../../store/store.ts';
import { addToIndex, dropIndex, openVectorIndex, removeFromIndex } from '../../store/vector-index.ts';
import { addVectors, deleteVectors, lastEmbedded, partitionOf, setVectorState } from './vectors.ts';

/** So many vectors of one scope are quicker to compare than an index is worth. */
const MAX_LISTED = 256;
const RETRY_MS = 1000;

interface Dependencies {
  store: Store;
  embedder: Embedder;
  coordinator: Coordinator;
  log: Log;
}

/** Gives each memory its vector, in the background. Where it stands follows from the rows, so a restart loses nothing. */
export class MemoryIndexer {
  private opening?: Promise<boolean>;
  private mayHaveLargeScopes = true;

  constructor(private readonly deps: Dependencies) {}

  /** Whether the database has the extension. Asking loads it. */
  hasIndex(): Promise<boolean> {
    const { store, log } = this.deps;
    this.opening ??= openVectorIndex(store).then(
      () => true,
      (error) => {
        if (error instanceof DatabaseOutage) this.opening = undefined;
        const name = store.isShared ? 'pgvector' : 'sqlite-vec';
        log.warn({ cause: messageOf(error) }, `Without ${name}, a search by meaning covers the newest 10,000 memories`);
        return false;
      },
    );
    return this.opening;
  }

  /** A periodic job. Returns how long to pause, unless only a change would give it more to do. */
  async step(): Promise<number | undefined> {
    const { store, embedder, coordinator } = this.deps;
    if (!embedder.isConfigured) return undefined;
    // Every replica would pay the provider for the same texts.
    const space = (await coordinator.lead('embeddings')) && (await embedder.space());
    if (!space) return RETRY_MS;
    if (space !== (await loadSetting(store.db, 'embedding_space'))) await this.startOver(space);
    if ((await this.clearRemoved()) || (await this.indexLargeScope())) return 0;
    return this.embedNext(space);
  }

  private async startOver(space: string): Promise<void> {
    const { store, log } = this.deps;
    const indexed = await store.db
      .selectFrom('memory_vectors')
      .select('memory')
      .where('state', 'in', ['indexed', 'removed'])
      .limit(1)
      .execute();
    const canDrop = indexed.length > 0 && (await this.hasIndex());
    await store.transaction(async ({ db }) => {
      if (canDrop) await dropIndex(db);
      await deleteVectors(db);
      await saveSetting(db, 'embedding_space', space);
    });
    log.info(
      { space },
      'Memories are being embedded with this model. Until that is done, some are found by words alone',
    );
  }

  private async embedNext(space: string): Promise<number | undefined> {
    const { store, embedder } = this.deps;
    const next = store.db
      .selectFrom('memories')
      .selectAll()
      .where('id', '>', await lastEmbedded(store.db));
    const memories = await next.orderBy('id').limit(BATCH).execute();
    if (memories.length === 0) return undefined;
    const texts = memories.map(({ text }) => text);
    const vectors = await embedder.documents(space, texts);
    if (!vectors) return RETRY_MS;
    await store.transactionFor(MEMORIES, async ({ db }) => {
      // Some may have been forgotten while the model worked.
      const ids = memories.map(({ id }) => id);
      const kept = new Set(
        (await db.selectFrom('memories').select('id').where('id', 'in', ids).execute()).map(({ id }) => id),
      );
      const embedded = memories.map((memory, index) => ({ memory, vector: vectors[index] ?? new Int8Array() }));
      await addVectors(
        db,
        embedded.filter(({ memory }) => kept.has(memory.id)),
      );
    });
    this.mayHaveLargeScopes = true;
    return 0;
  }

  private async indexLargeScope(): Promise<boolean> {
    if (!this.mayHaveLargeScopes) return false;
    const { store } = this.deps;
    const large = await store.db
      .selectFrom('memory_vectors')
      .select(['vault', 'scope'])
      .where('state', '=', 'listed')
      .groupBy(['vault', 'scope'])
      .having(({ fn }) => fn.countAll(), '>=', MAX_LISTED)
      .limit(1)
      .executeTakeFirst();
    this.mayHaveLargeScopes = large !== undefined && (await this.hasIndex());
    if (!large || !this.mayHaveLargeScopes) return false;
    const listed = (db: Db) => db.selectFrom('memory_vectors').where('state', '=', 'listed');
    const rows = await listed(store.db)
      .selectAll()
      .where('vault', '=', large.vault)
      .where('scope', '=', large.scope)
      .limit(MAX_LISTED)
      .execute();
    if (rows.length === 0) return true;
    const partition = partitionOf(large.vault, large.scope);
    const entries = rows.map(({ memory, vector }) => ({ id: memory, partition, vector: fromBytes(vector) }));
    const ids = entries.map(({ id }) => id);
    // pgvector takes milliseconds for each, which no other transaction should wait for. It bears a repeat.
    if (store.isShared) await addToIndex(store.db, entries);
    await store.transactionFor(MEMORIES, async ({ db }) => {
      if (!store.isShared) await addToIndex(db, entries);
      const kept = (await listed(db).select('memory').where('memory', 'in', ids).execute()).map(({ memory }) => memory);
      await removeFromIndex(
        db,
        ids.filter((id) => !kept.includes(id)),
      );
      if (kept.length > 0) await setVectorState(db, kept, 'indexed');
    });
    return true;
  }

  private async clearRemoved(): Promise<boolean> {
    const { store } = this.deps;
    const removed = await store.db
      .selectFrom('memory_vectors')
      .select('memory')
      .where('state', '=', 'removed')
      .limit(MAX_LISTED)
      .execute();
    if (removed.length === 0 || !(await this.hasIndex())) return false;
    const ids = removed.map(({ memory }) => memory);
    await store.transactionFor(MEMORIES, async ({ db }) => {
      await removeFromIndex(db, ids);
      await deleteVectors(db, ids);
    });
    return true;
  }
}
