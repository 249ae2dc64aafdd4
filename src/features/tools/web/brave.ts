import { z } from 'zod';
import type { SearchRequest, SearchResult } from '../../../contracts/plugin/types.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Searcher } from './searchers.ts';

const result = z.object({ title: z.string(), url: z.string(), description: z.string().nullish() });
const answer = z.object({ web: z.object({ results: z.array(result) }).nullish() });

function adviceFor(status: number): string {
  if ([401, 403, 422].includes(status)) return 'An admin should check braveApiKey.';
  return status === 429 ? "The key's quota is used up for now. Try again later." : 'Try again later.';
}

async function search(url: string, key: string, { query, count, signal }: SearchRequest): Promise<SearchResult[]> {
  const parameters = new URLSearchParams({ q: query, count: `${count}` });
  const response = await fetch(`${url.replace(/\/$/, '')}/res/v1/web/search?${parameters}`, {
    headers: { accept: 'application/json', 'x-subscription-token': key },
    // A redirect would take the key along to another host.
    redirect: 'error',
    signal,
  }).catch(() => {
    throw new UserError('Brave Search could not be reached. Try again later, or ask an admin to check braveApiUrl.');
  });
  const body = answer.safeParse(await response.json().catch(() => undefined));
  if (!response.ok)
    throw new UserError(`Brave Search answered with HTTP ${response.status}. ${adviceFor(response.status)}`);
  if (!body.success) throw new UserError('The answer was not a list of results. An admin should check braveApiUrl.');
  const { htmlToText } = await import('./html.ts');
  return Promise.all(
    (body.data.web?.results ?? []).map(async ({ title, url, description }) => ({
      title: await htmlToText(title),
      url,
      excerpt: await htmlToText(description ?? ''),
    })),
  );
}

export const brave: Searcher = {
  name: 'brave',
  open({ braveApiKey, braveApiUrl, env, overlay }) {
    const key = overlay?.braveApiKey ?? braveApiKey ?? env.BRAVE_API_KEY?.trim();
    return key ? (request) => search(braveApiUrl, key, request) : undefined;
  },
};
