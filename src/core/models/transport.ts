/** How the SDKs' requests reach a provider. */
import { pipeline, type Readable } from 'node:stream';
import { createParser } from 'eventsource-parser';
import { type Dispatcher, Response, request } from 'undici';
import { DECODERS } from '../../lib/decoders.ts';
import { createAgent } from '../../lib/proxy/agent.ts';
import type { Shortcut } from './shortcut.ts';

// Node's own fetch gives up after five silent minutes, which a model that is thinking or loading can exceed.
const SILENCE_LIMIT_MS = 15 * 60_000;
const WITHOUT_BODY = [204, 205, 304];
const MAX_CODINGS = 5;

export class Transport {
  private readonly dispatcher: Dispatcher = createAgent({
    headersTimeout: SILENCE_LIMIT_MS,
    bodyTimeout: SILENCE_LIMIT_MS,
  });
  /** Of all that is given to an SDK for one request, only the signal comes back here. */
  private readonly shortcuts = new WeakMap<AbortSignal, Shortcut>();

  /** The events of a request that `work` makes with the signal that it is given pass through `shortcut`. */
  async through(shortcut: Shortcut, signal: AbortSignal | undefined, work: (signal: AbortSignal) => Promise<void>) {
    signal?.throwIfAborted();
    const own = new AbortController();
    const abort = () => own.abort(signal?.reason);
    this.shortcuts.set(own.signal, shortcut);
    signal?.addEventListener('abort', abort);
    try {
      await work(own.signal);
    } catch (error) {
      throw shortcut.failure ?? error;
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  /**
   * Fails as `fetch` does, without the cost of its streams. It follows no redirect, which would carry a key header such
   * as x-api-key to the other host.
   */
  readonly fetch = (async (url: string, { method, headers, body, signal }: RequestInit) => {
    const failed = (message: string, cause: unknown) =>
      signal?.aborted ? signal.reason : new TypeError(message, { cause });
    const response = await request(url, {
      method,
      headers: { accept: '*/*', 'accept-encoding': 'identity', ...(headers as Record<string, string>) },
      body: body as string,
      signal,
      dispatcher: this.dispatcher,
    }).catch((error) => Promise.reject(failed('fetch failed', error)));
    const { statusCode: status, statusText } = response;
    const shortcut = status < 300 && signal ? this.shortcuts.get(signal) : undefined;
    const stream = toStream(decoded(response), shortcut && sifter(shortcut), (error) => failed('terminated', error));
    const answer = new Response(WITHOUT_BODY.includes(status) ? null : stream, {
      headers: Object.entries(response.headers).map(([name, value]): [string, string] => [name, String(value)]),
    });
    // The constructor refuses some of what servers send, such as a reason in Cyrillic.
    return Object.defineProperties(answer, {
      status: { value: status },
      statusText: { value: statusText },
      ok: { value: status < 300 },
    });
  }) as typeof globalThis.fetch;
}

/** Some gateways compress though they were asked not to. */
function decoded({ headers, body }: Dispatcher.ResponseData): Readable {
  const codings = String(headers['content-encoding'] ?? '')
    .toLowerCase()
    .split(',');
  const decoders = codings.reverse().flatMap((coding) => DECODERS.get(coding.trim()) ?? []);
  // An error reaches whoever reads the last stream.
  return decoders.slice(0, MAX_CODINGS).reduce<Readable>((from, open) => pipeline(from, open(), () => {}), body);
}

/** Takes the bytes of an event stream, and gives those of the events that the SDK must see. */
function sifter(shortcut: Shortcut): (chunk: Buffer) => Buffer {
  const decoder = new TextDecoder();
  let passed = '';
  const parser = createParser({
    onEvent({ data }) {
      if (!shortcut.holds(data)) passed += `data: ${data.replaceAll('\n', '\ndata: ')}\n\n`;
    },
  });
  return (chunk) => {
    passed = '';
    parser.feed(decoder.decode(chunk, { stream: true }));
    shortcut.release();
    return Buffer.from(passed);
  };
}

function toStream(body: Readable, sift = (chunk: Buffer) => chunk, explain: (error: unknown) => unknown) {
  const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
  return new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
          const bytes = sift(next.value);
          if (bytes.length > 0) return controller.enqueue(bytes);
        }
        controller.close();
      } catch (error) {
        body.destroy();
        throw explain(error);
      }
    },
    cancel: () => void body.destroy(),
  });
}
