import type { FetchFunction } from '@slack/web-api';
import { request } from 'undici';
import { networkCause } from '../../src/lib/errors.ts';

/** Sends the SDK's form posts without the streams of `fetch`, which cost more CPU than all else in a call. */
export const leanFetch: FetchFunction = async (url, init) => {
  if (typeof init?.body !== 'string') return fetch(url, init).catch((error) => Promise.reject(networkCause(error)));
  const { headers, body, signal } = init;
  const response = await request(url, { method: 'POST', headers, body, signal });
  const bytes = await response.body.arrayBuffer();
  const text = async () => Buffer.from(bytes).toString();
  return {
    url: String(url),
    ok: response.statusCode < 300,
    status: response.statusCode,
    statusText: response.statusText,
    headers: {
      get: (name) => response.headers[name.toLowerCase()]?.toString() ?? null,
      entries: () => Object.entries(response.headers).map(([name, value]) => [name, String(value)]),
    },
    arrayBuffer: async () => bytes,
    text,
    json: async () => JSON.parse(await text()),
  };
};
