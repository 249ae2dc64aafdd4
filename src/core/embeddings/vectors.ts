/** A vector is kept as one signed byte for each dimension: a quarter of the size, and nearly the same order of neighbours. */
export type Vector = Int8Array;

export function toVector(numbers: readonly number[]): Vector {
  const largest = numbers.reduce((most, number) => Math.max(most, Math.abs(number)), 0) || 1;
  return Int8Array.from(numbers, (number) => Math.round((127 * number) / largest));
}

export const toBytes = ({ buffer, byteOffset, length }: Vector): Uint8Array => Buffer.from(buffer, byteOffset, length);

export const fromBytes = ({ buffer, byteOffset, length }: Uint8Array): Vector =>
  new Int8Array(buffer, byteOffset, length);

/** The cosine. It is 0 for the empty vector of a text that the model would not take. */
export function similarity(a: Vector, b: Vector): number {
  if (a.length !== b.length) return 0;
  let product = 0;
  let first = 0;
  let second = 0;
  for (let index = 0; index < a.length; index++) {
    const x = a[index] as number;
    const y = b[index] as number;
    product += x * y;
    first += x * x;
    second += y * y;
  }
  return product === 0 ? 0 : product / Math.sqrt(first * second);
}

/** How much a place in one ranking is worth against the next. The usual value for reciprocal rank fusion. */
const FUSION = 60;

/** One order from several, each with its best first. Where two are level, the earlier ranking decides. */
export function fuse<Item>(...rankings: Item[][]): Item[] {
  const scores = new Map<Item, number>();
  for (const ranking of rankings)
    for (const [place, item] of ranking.entries()) scores.set(item, (scores.get(item) ?? 0) + 1 / (FUSION + place));
  return [...scores].sort(([, a], [, b]) => b - a).map(([item]) => item);
}
