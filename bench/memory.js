// Search of memories, in this process. Speed is measured on 100,000 made-up ones, with a loopback model.
// Quality is measured only with a real model: set EMBEDDING_URL to an OpenAI-compatible /v1, and EMBEDDING_MODEL.
// With TEST_DATABASE_URL it runs on PostgreSQL.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { LoopbackEmbeddings } from '../test/platforms/embeddings.js';
import { judge, median, percentile, report } from './figures.js';
import { importSources } from './sources.js';

const MEMORIES = 100_000;
const QUERIES = 100;
const SOURCES = [
  'src/server/config/load',
  'src/store/open',
  'src/core/embeddings/embedder',
  'src/features/memory/by-meaning',
  'src/features/memory/indexer',
  'src/features/memory/vault',
  'src/features/memory/words',
  'test/support/postgres',
];
const ORIGIN = { account: 'slack', room: { id: 'C1' }, conversation: {}, sender: {}, audience: { reach: 'everyone' } };

/** A vault that holds `texts`, with their vectors. */
async function withVault(scratch, source, { url, model, key }, texts, work) {
  const database = source.POSTGRES ? await source.scratchDatabase() : undefined;
  const models = {
    default: 'bench/chat',
    embedding: `bench/${model}`,
    providers: { bench: { baseUrl: url, apiKey: key } },
  };
  writeFileSync(
    join(scratch, 'countersign.yaml'),
    stringify({ dataDir: `./${texts.length}`, database: database?.url, models }),
  );
  const { config } = await source.loadConfig({ cwd: scratch, env: {} });
  const store = await source.openStore(config);
  const log = { info() {}, warn: (details, message) => report(`${message}: ${details.cause}`) };
  const embedder = new source.Embedder({ config: { current: config }, clock: Date, masker: { mask: String }, log });
  const indexer = new source.MemoryIndexer({ store, embedder, coordinator: { lead: async () => true }, log });
  try {
    const vault = await source.Vault.open(store.db, config.agents[0], ORIGIN);
    const place = { vault: vault.readable.vault, scope: vault.scope };
    for (let start = 0; start < texts.length; start += 200) {
      const some = texts
        .slice(start, start + 200)
        .map((text, index) => ({ id: start + index + 1, text, words: source.tokenise(text) }));
      const memories = some.map(({ id, text, words }) => ({
        ...place,
        id,
        text,
        words: words.length,
        person: 'slack:U1',
        created_at: 0,
      }));
      await store.db.insertInto('memories').values(memories).execute();
      const pairs = some.flatMap(({ id, words }) => words.map((word) => ({ ...place, word, memory: id })));
      await store.db.insertInto('memory_words').values(pairs).execute();
    }
    const started = performance.now();
    while ((await indexer.step()) === 0);
    report(`${texts.length} memories embedded and indexed in ${((performance.now() - started) / 1000).toFixed(0)} s`);
    await database?.query('vacuum analyze');
    await work({ vault, embedder, meaning: new source.MeaningSearch({ store, embedder, indexer }) });
  } finally {
    await store.close();
    await database?.drop();
  }
}

async function measureSpeed(scratch, source) {
  let seed = 1;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  // As in real text, a few words are in a large share of the memories.
  const sentence = (length) => Array.from({ length }, () => `w${Math.floor(30_000 ** random())}x`).join(' ');
  const server = await LoopbackEmbeddings.start();
  server.vectorOf = () =>
    Array.from({ length: 1536 }, (_, index) => Math.round(100 * random()) - (index % 2 ? 30 : 70));
  const texts = Array.from({ length: MEMORIES }, () => sentence(12));
  await withVault(
    scratch,
    source,
    { url: `${server.origin}/v1`, model: 'random' },
    texts,
    async ({ vault, embedder, meaning }) => {
      const samples = [];
      for (let run = 0; run < QUERIES; run++) {
        const text = sentence(8);
        // With no floor, every candidate is read and ranked.
        const query = { ...(await Object.getPrototypeOf(embedder).query.call(embedder, text)), floor: -1 };
        embedder.query = async () => query;
        const started = performance.now();
        const found = await vault.search(text, 10, await meaning.rank(vault.readable, text));
        samples.push(performance.now() - started);
        if (found.length < 10) throw new Error('The search found too little.');
      }
      report(`median ${median(samples).toFixed(0)} ms`);
      judge('a search of 100,000 memories, beside the provider, 95th percentile', percentile(samples, 0.95), 'ms', 50);
    },
  ).finally(() => server.close());
}

async function measureQuality(scratch, source, server) {
  const { unrelated, ...kinds } = parse(readFileSync(new URL('recall-cases.yaml', import.meta.url), 'utf8'));
  const docs = new URL('../docs/', import.meta.url);
  const pages = readdirSync(docs, { recursive: true }).filter((name) => name.endsWith('.md'));
  const prose = pages
    .sort()
    .map((name) => readFileSync(new URL(name, docs), 'utf8').replace(/```[\s\S]*?```|^[|#].*/gm, ''));
  const others = [
    ...new Set(
      prose
        .join(' ')
        .replace(/\s+/g, ' ')
        .split(/(?<=\.) /),
    ),
  ].filter(({ length }) => length > 40 && length < 300);
  const texts = [...Object.values(kinds).flatMap((cases) => cases.map(([fact]) => fact)), ...others.slice(0, 2000)];
  await withVault(scratch, source, server, texts, async ({ vault, meaning }) => {
    const ways = {
      words: (text) => vault.search(text, 4),
      'words and meaning': async (text) => vault.search(text, 4, await meaning.rank(vault.readable, text)),
    };
    for (const [kind, cases] of Object.entries(kinds)) {
      for (const [way, search] of Object.entries(ways)) {
        const places = [];
        for (const [fact, question] of cases)
          places.push((await search(question)).findIndex(({ text }) => text === fact));
        const within = (count) => places.filter((place) => place >= 0 && place < count).length;
        report(`${kind}, by ${way}: of ${cases.length}, ${within(1)} come first and ${within(4)} among the first four`);
      }
    }
    let stirred = 0;
    for (const text of unrelated) stirred += Number((await meaning.rank(vault.readable, text)).length > 0);
    report(`of ${unrelated.length} unrelated messages, ${stirred} bring something back by meaning`);
  });
}

export async function benchMemory(scratch) {
  const source = await importSources('memory', SOURCES);
  const { EMBEDDING_URL: url, EMBEDDING_MODEL: model, EMBEDDING_KEY: key } = process.env;
  if (url && model) await measureQuality(scratch, source, { url, model, key });
  else await measureSpeed(scratch, source);
}
