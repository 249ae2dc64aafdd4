import type { Config } from '../../../config/config.ts';
import type { SearchProvider } from '../../../contracts/plugin/types.ts';
import { sameName } from '../../../lib/text.ts';

export type Search = SearchProvider['search'];

export interface Searcher {
  name: string;
  /** Undefined where its key is missing. */
  open(config: Config): Search | undefined;
}

/** The provider that the config names, or else the first that is ready. */
export function openSearch(searchers: readonly Searcher[], config: Config): Search | undefined {
  const { searchProvider: name } = config;
  const candidates = name ? searchers.filter((searcher) => sameName(searcher.name, name)) : searchers;
  return candidates.map((searcher) => searcher.open(config)).find(Boolean);
}
