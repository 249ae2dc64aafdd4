/** Files by meaning. A passage's vector is kept under the hash of its text, so it serves only those who can read that text. */
import { BATCH, type Embedder, type Query } from '../../../core/embeddings/embedder.ts';
import { fromBytes, similarity, toBytes, type Vector } from '../../../core/embeddings/vectors.ts';
import { waitAtMost } from '../../../lib/abort.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { sha256 } from '../../../lib/ids.ts';
import type { Log } from '../../../lib/log.ts';
import type { Db, Store } from '../../../store/store.ts';
import { Cutter, type Passage } from './cutter.ts';

export const MAX_PASSAGES = 10_000;

const WAIT_MS = 10_000;
const KEPT_MS = 30 * DAY_MS;
const READ_AT_ONCE = 500;

export async function deleteUnusedPassages(db: Db, retention = KEPT_MS): Promise<void> {
  await db
    .deleteFrom('passage_vectors')
    .where('used_at', '<', db.now() - Math.min(retention, KEPT_MS))
    .execute();
}

interface Dependencies {
  store: Store;
  embedder: Embedder;
  log: Log;
}

export class PassageSearch {
  /** Embedding goes on after the search that began it, one batch at a time. A restart only leaves the rest to the next search. */
  private queue = Promise.resolve();
  private readonly queued = new Set<string>();

  constructor(private readonly deps: Dependencies) {}

  cutterFor(file: string): Cutter {
    return new Cutter(file, (text) => this.deps.embedder.screen(text));
  }

  /** Undefined where there is no embedding model, or it is down. */
  async rankerFor(text: string) {
    const query = await this.deps.embedder.query(text);
    return query && ((passages: Passage[]) => this.rank(query, passages));
  }

  /** Those that fit, the best first, and how many have no vector yet. The earlier ones get theirs first. */
  private async rank(query: Query, passages: Passage[]): Promise<{ fitting: Passage[]; missing: number }> {
    const hashes = passages.map(({ text }) => sha256(`${query.space}\n${text}`).slice(0, 32));
    const texts = new Map(hashes.map((hash, index) => [hash, passages[index]?.text ?? '']));
    const scores = new Map<string, number>();
    const score = async () => {
      const unscored = [...texts.keys()].filter((hash) => !scores.has(hash));
      for (let start = 0; start < unscored.length; start += READ_AT_ONCE)
        for (const [hash, vector] of await this.load(unscored.slice(start, start + READ_AT_ONCE)))
          scores.set(hash, similarity(query.vector, vector));
    };
    await score();
    if (scores.size < texts.size) {
      this.embed(
        query.space,
        [...texts].filter(([hash]) => !scores.has(hash)),
      );
      await waitAtMost(WAIT_MS, this.queue);
      await score();
    }
    const scored = passages.map((passage, index) => ({ passage, score: scores.get(hashes[index] ?? '') ?? -1 }));
    const fitting = scored.filter((one) => one.score > query.floor).sort((a, b) => b.score - a.score);
    return {
      fitting: fitting.map(({ passage }) => passage),
      missing: hashes.filter((hash) => !scores.has(hash)).length,
    };
  }

  private async load(hashes: string[]): Promise<[string, Vector][]> {
    const { db } = this.deps.store;
    const rows = await db.selectFrom('passage_vectors').selectAll().where('hash', 'in', hashes).execute();
    const aged = rows.filter(({ used_at }) => used_at < db.now() - DAY_MS).map(({ hash }) => hash);
    if (aged.length > 0)
      await db.updateTable('passage_vectors').set({ used_at: db.now() }).where('hash', 'in', aged).execute();
    return rows.map(({ hash, vector }) => [hash, fromBytes(vector)]);
  }

  private embed(space: string, wanted: [hash: string, text: string][]): void {
    const { store, embedder, log } = this.deps;
    const fresh = wanted
      .filter(([hash]) => !this.queued.has(hash))
      .slice(0, Math.max(0, 2 * MAX_PASSAGES - this.queued.size));
    for (let start = 0; start < fresh.length; start += BATCH) {
      const batch = fresh.slice(start, start + BATCH);
      for (const [hash] of batch) this.queued.add(hash);
      const keep = async () => {
        const vectors = await embedder.documents(
          space,
          batch.map(([, text]) => text),
        );
        const rows = vectors?.map((vector, index) => ({
          hash: batch[index]?.[0] ?? '',
          used_at: store.db.now(),
          vector: toBytes(vector),
        }));
        if (rows)
          await store.db
            .insertInto('passage_vectors')
            .values(rows)
            .onConflict((conflict) => conflict.doNothing())
            .execute();
      };
      this.queue = this.queue
        .then(keep)
        .catch((err) => log.warn({ err }, 'The vectors of some passages could not be stored'))
        .finally(() => {
          for (const [hash] of batch) this.queued.delete(hash);
        });
    }
  }
}
