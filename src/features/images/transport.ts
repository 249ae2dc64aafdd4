import { isIP } from 'node:net';
import { type Dispatcher, fetch } from 'undici';
import { UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';

const MAX_ANSWER_MB = 128;

export interface Reach {
  /** Its client makes GET requests of its own, which need the key. */
  polls?: boolean;
  /** It redirects a download to a signed address. That is followed once, without the key. */
  followsToStorage?: boolean;
}

/** On another host, it must be a name with a certificate, which rules out metadata addresses and plain internal services. */
const isStorage = (url: URL, { hostname }: URL): boolean =>
  url.hostname === hostname || (url.protocol === 'https:' && url.hostname.includes('.') && !isIP(url.hostname));

/** The only network that an image SDK gets. It reaches the provider's own origin, and what `reach` adds. */
export function providerFetch(baseUrl: string, dispatcher: Dispatcher, reach: Reach = {}): typeof globalThis.fetch {
  return async (address, init) => {
    // Node's own Request encodes the form, because undici doesn't recognise Node's FormData.
    const request = new Request(address, init);
    const url = new URL(request.url);
    if (url.protocol !== 'data:' && url.origin !== new URL(baseUrl).origin) {
      throw new UserError(`It answered with a link to another host, which is not fetched: ${clip(url.href, 1000)}`);
    }
    const { method } = request;
    // An SDK's GET can only be for a link in an answer, and that gets no key.
    const headers = method === 'GET' && !reach.polls ? [] : [...request.headers];
    const sent = method === 'GET' ? {} : { body: await request.arrayBuffer() };
    const options = { method, signal: init?.signal, dispatcher, redirect: 'manual' } as const;
    let response = await fetch(url, { ...options, ...sent, headers });
    const location = method === 'GET' && reach.followsToStorage && response.headers.get('location');
    const storage = location && URL.parse(location, url.href);
    if (storage && isStorage(storage, url)) {
      await response.body?.cancel();
      response = await fetch(storage, options);
    }
    const { status, statusText } = response;
    if (status >= 300 && status < 400) {
      throw new UserError(
        `It redirects (HTTP ${status}), which is not followed. Set its baseUrl to the final address.`,
      );
    }
    const chunks: Uint8Array[] = [];
    let room = MAX_ANSWER_MB * 2 ** 20;
    for await (const chunk of response.body ?? []) {
      room -= chunk.length;
      if (room < 0) throw new UserError(`Its answer is over ${MAX_ANSWER_MB} MB. Ask for fewer or smaller images.`);
      chunks.push(chunk);
    }
    const body = chunks.length > 0 ? Buffer.concat(chunks) : null;
    return new Response(body, { status, statusText, headers: [...response.headers] });
  };
}
