import type { Config } from '../../../config/config.ts';
import type { SearchProvider } from '../../../contracts/plugin/types.ts';

export type Search = SearchProvider['search'];

export interface Searcher {
  name: string;
  /** Undefined where its key is missing. */
  open(config: Config): Search | undefined;
}

/** The provider that the config names, or else the first that is ready. */
export function openSearch(config: Config): Search | undefined {
  const { searchProvider: name, registry } = config;
  const candidates = name ? [registry.searchProviders.find(name)] : registry.searchProviders.all;
  return candidates.map((searcher) => searcher?.open(config)).find(Boolean);
}
