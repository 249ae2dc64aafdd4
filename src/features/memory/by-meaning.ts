import type { Embedder, Query } from '../../core/embeddings/embedder.ts';
import { fromBytes, similarity, type Vector } from '../../core/embeddings/vectors.ts';
import { loadSetting } from '../../store/settings.ts';
import type { Store } from '../../store/store.ts';
import { nearestInIndex } from '../../store/vector-index.ts';
import type { Readable } from './by-words.ts';
import type { MemoryIndexer } from './indexer.ts';
import { lastEmbedded, partitionOf } from './vectors.ts';

/** What the index proposes of each scope, to be compared exactly. */
const CANDIDATES = 64;
const MAX_COMPARED = 10_000;
/** The newest memories may still wait for the indexer. */
const MAX_WAITING = 8;

interface Dependencies {
  store: Store;
  embedder: Embedder;
  indexer: MemoryIndexer;
}

type Embedded = { id: number; vector: Vector };

/** Ranks memories by meaning. It waits for the provider, so it is never used within a transaction. */
export class MeaningSearch {
  constructor(private readonly deps: Dependencies) {}

  /** The ids of those that fit, the best first. None where there is no embedding model, or it is down. */
  async rank(readable: Readable, text: string): Promise<number[]> {
    const { store, embedder } = this.deps;
    if (!embedder.isConfigured) return [];
    const visible = store.db
      .selectFrom('memories')
      .where('vault', '=', readable.vault)
      .where('scope', 'in', readable.scopes);
    if (!(await visible.select('id').limit(1).executeTakeFirst())) return [];
    const query = await embedder.query(text);
    if (!query) return [];
    const isCurrent = query.space === (await loadSetting(store.db, 'embedding_space'));
    // Read first, so that a memory which gets its vector meanwhile is in one of the two.
    const waiting = await this.waiting(readable, query, isCurrent ? await lastEmbedded(store.db) : 0);
    const all = [...waiting, ...(isCurrent ? await this.stored(readable, query) : [])];
    const scores = new Map(all.map(({ id, vector }) => [id, similarity(query.vector, vector)]));
    return [...scores]
      .filter(([, score]) => score > query.floor)
      .sort(([a, first], [b, second]) => second - first || b - a)
      .map(([id]) => id);
  }

  private async waiting({ vault, scopes }: Readable, { space }: Query, after: number): Promise<Embedded[]> {
    const { store, embedder } = this.deps;
    const newest = await store.db
      .selectFrom('memories')
      .selectAll()
      .where('id', '>', after)
      .orderBy('id', 'desc')
      .limit(100)
      .execute();
    const own = newest
      .filter((memory) => memory.vault === vault && scopes.includes(memory.scope))
      .slice(0, MAX_WAITING);
    const vectors =
      own.length > 0
        ? await embedder.documents(
            space,
            own.map(({ text }) => text),
            { isAwaited: true },
          )
        : [];
    return own.flatMap(({ id }, index) => (vectors?.[index] ? { id, vector: vectors[index] } : []));
  }

  private async stored({ vault, scopes }: Readable, query: Query): Promise<Embedded[]> {
    const {
      store: { db },
      indexer,
    } = this.deps;
    const vectors = db.selectFrom('memory_vectors').select(['memory', 'vector']);
    const own = vectors.where('vault', '=', vault);
    const rows = await own
      .where('state', '=', 'listed')
      .where('scope', 'in', scopes)
      .orderBy('memory', 'desc')
      .limit(MAX_COMPARED)
      .execute();
    for (const scope of scopes) {
      const indexed = own.where('state', '=', 'indexed').where('scope', '=', scope);
      if (!(await indexed.orderBy('state').orderBy('vault').orderBy('scope').limit(1).executeTakeFirst())) continue;
      const near =
        (await indexer.hasIndex()) && (await nearestInIndex(db, partitionOf(vault, scope), query.vector, CANDIDATES));
      if (!near) rows.push(...(await indexed.orderBy('memory', 'desc').limit(MAX_COMPARED).execute()));
      else if (near.length > 0) rows.push(...(await vectors.where('memory', 'in', near).execute()));
    }
    return rows.map(({ memory, vector }) => ({ id: memory, vector: fromBytes(vector) }));
  }
}
