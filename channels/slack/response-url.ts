import { RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { CLIENT_OPTIONS, isSlacks } from './api.ts';
import { leanFetch } from './lean-fetch.ts';

/** Slack takes five messages at such an address, for this long. */
export const RESPONSE_URL_LIFETIME_MS = 30 * 60_000;

/** Whoever has the address can post, so it is in no error. It comes from an event, so only Slack's own is asked. */
export async function respond(apiUrl: string, responseUrl: string, message: object): Promise<void> {
  const url = URL.parse(responseUrl);
  if (!url || !isSlacks(url, apiUrl)) throw new Refused("the response_url is not Slack's");
  const response = await leanFetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ replace_original: false, unfurl_links: false, unfurl_media: false, ...message }),
    signal: AbortSignal.timeout(CLIENT_OPTIONS.timeout),
  }).catch((error) => Promise.reject(new Error(messageOf(error).replaceAll(url.pathname, '/…'))));
  if (response.ok) return;
  if (response.status === 429) throw new RateLimited((Number(response.headers.get('retry-after')) || 1) * 1000);
  const reason = `the response_url answered ${response.status}`;
  throw response.status < 500 ? new Refused(reason) : new Error(reason);
}
