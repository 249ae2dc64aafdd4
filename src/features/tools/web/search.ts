import { z } from 'zod';
import type { Config } from '../../../config/config.ts';
import type { ToolCallContext } from '../../../core/tools/tool.ts';
import { defineTool } from '../../../core/tools/tool.ts';
import { unlessAborted } from '../../../lib/abort.ts';
import type { Current } from '../../../lib/current.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Searcher } from './searchers.ts';
import { openSearch } from './searchers.ts';

const results = z.array(z.object({ title: z.string(), url: z.string(), excerpt: z.string().optional() }));

export const createWebSearchTool = (searchers: readonly Searcher[]) =>
  defineTool({
    name: 'web_search',
    description: 'Search the web, and return titles, addresses and excerpts.',
    effect: 'read',
    dangerous: false,
    capability: 'web',
    outgoing: true,
    input: z.strictObject({ query: z.string().trim().min(1).max(400), count: z.int().min(1).max(20).default(8) }),
    available: (config) => openSearch(searchers, config) !== undefined,
    async run({ query, count }, { signal: stop }, { config }: ToolCallContext<{ config: Current<Config> }>) {
      const search = openSearch(searchers, config.current);
      if (!search) throw new UserError('There is no search provider. An admin can set BRAVE_API_KEY.');
      const signal = AbortSignal.any([stop, AbortSignal.timeout(30_000)]);
      const found = results.safeParse(await unlessAborted(Promise.resolve(search({ query, count, signal })), signal));
      if (!found.success)
        throw new UserError('The provider gave no list of results. An admin should check its plugin.');
      const entries = found.data
        .slice(0, count)
        .map(({ title, url, excerpt }) => [title, url, excerpt].join('\n').trim());
      return entries.join('\n\n') || 'No results.';
    },
  });
