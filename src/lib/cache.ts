import { LRUCache } from 'lru-cache';

type Options<Value extends {}> = LRUCache.OptionsMaxLimit<string, Value, unknown>;

/** Keeps the `max` entries that were used last. It grows as it fills, where the library's own `max` allocates them all. */
export const createCache = <Value extends {}>({ max, ...options }: Options<Value>): LRUCache<string, Value> =>
  new LRUCache<string, Value>({ ...options, maxSize: max, sizeCalculation: () => 1 });
