import type { Db } from '../../store/store.ts';
import { tokenise } from './words.ts';

/** The memories that a conversation may see. */
export interface Readable {
  vault: string;
  scopes: string[];
}

const MAX_QUERY_WORDS = 64;
/** Counting further would take longer, and hardly change a word's weight. */
const MAX_COUNTED = { memories: 10_000, ofWord: 2000 };
/** So many pairs of a word and a memory are read. The commoner words then only tell the best of those apart. */
const MAX_HITS = 2000;
const SHORTLIST = 200;

/**
 * Each memory that has some of the words, with its share of their weight, the best first. Rare words weigh more than
 * common ones.
 */
export async function scoreByWords(
  db: Db,
  { vault, scopes }: Readable,
  query: string,
): Promise<[id: number, score: number][]> {
  const words = tokenise(query.slice(0, 4000)).slice(0, MAX_QUERY_WORDS);
  if (words.length === 0) return [];
  const pairs = db.selectFrom('memory_words').where('vault', '=', vault).where('scope', 'in', scopes);
  const memories = db.selectFrom('memories').select('id').where('vault', '=', vault).where('scope', 'in', scopes);
  const counted = [
    memories.limit(MAX_COUNTED.memories),
    ...words.map((word) => pairs.select('memory as id').where('word', '=', word).limit(MAX_COUNTED.ofWord)),
  ];
  const counts = await db
    .selectNoFrom(
      counted.map((rows, index) =>
        db
          .selectFrom(rows.as('rows'))
          .select(({ fn }) => fn.countAll().as('count'))
          .as(`n${index}`),
      ),
    )
    .executeTakeFirstOrThrow();
  const countAt = (index: number) => Number(counts[`n${index}`]);
  const frequencies = new Map(
    words.map((word, index) => [word, countAt(index + 1)] as const).filter(([, count]) => count > 0),
  );
  const byRarity = [...frequencies].sort(([, a], [, b]) => a - b);
  let room = MAX_HITS;
  const rare = byRarity
    .filter(([, count]) => {
      room -= count;
      return room >= 0;
    })
    .map(([word]) => word);
  if (rare.length === 0) return [];

  const weightOf = (word: string) => Math.log(1 + countAt(0) / (frequencies.get(word) ?? 1));
  const whole = words.reduce((sum, word) => sum + weightOf(word), 0);
  const scores = new Map<number, number>();
  const add = (hits: { word: string; memory: number }[]) => {
    for (const { word, memory } of hits) scores.set(memory, (scores.get(memory) ?? 0) + weightOf(word) / whole);
    return [...scores].sort(([a, first], [b, second]) => second - first || b - a);
  };
  const hits = pairs.select(['word', 'memory']);
  const ofRare = hits.where('word', 'in', rare);
  // Where even the rarest word is common, the newest count. Asked for otherwise, that order would mislead the planner.
  const isCommon = byRarity[0]?.[1] === MAX_COUNTED.ofWord;
  const best = add(await (isCommon ? ofRare.orderBy('memory', 'desc').limit(MAX_HITS) : ofRare).execute());
  const common = byRarity.slice(rare.length).map(([word]) => word);
  const shortlist = best.slice(0, SHORTLIST).map(([id]) => id);
  if (common.length === 0 || shortlist.length === 0) return best;
  return add(await hits.where('word', 'in', common).where('memory', 'in', shortlist).execute());
}
