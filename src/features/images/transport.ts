import { type Dispatcher, fetch } from 'undici';
import { UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';

const MAX_ANSWER_MB = 128;

/** The only network that an image SDK gets. It reaches the provider's own origin and no other. */
export function providerFetch(baseUrl: string, dispatcher: Dispatcher): typeof globalThis.fetch {
  return async (address, init) => {
    // Node's own Request encodes the form, because undici doesn't recognise Node's FormData.
    const request = new Request(address, init);
    const url = new URL(request.url);
    if (url.protocol !== 'data:' && url.origin !== new URL(baseUrl).origin) {
      throw new UserError(`It answered with a link to another host, which is not fetched: ${clip(url.href, 1000)}`);
    }
    // A GET can only be for a link in an answer, and that gets no key.
    const sent = request.method === 'GET' ? {} : { headers: [...request.headers], body: await request.arrayBuffer() };
    const { method } = request;
    const response = await fetch(url, { ...sent, method, signal: init?.signal, dispatcher, redirect: 'manual' });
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
