import { type FetchLike, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import type { RemoteServer } from '../../config/connections.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { type ConnectionFailure, MAX_MESSAGE_BYTES, TOO_LARGE } from './failure.ts';

const FAREWELL_MS = 1000;

/** Streamable HTTP. It has no auth provider, because with one the SDK sends a request again after a 401. */
export class RemoteTransport extends StreamableHTTPClientTransport {
  constructor({ url, headers }: RemoteServer, onFailure: (failure: ConnectionFailure) => void) {
    super(new URL(url), { requestInit: { headers }, redirectPolicy: 'same-origin', fetch: boundedFetch(onFailure) });
  }

  override async close(): Promise<void> {
    await waitAtMost(
      FAREWELL_MS,
      this.terminateSession().catch(() => undefined),
    );
    await super.close();
  }
}

const boundedFetch =
  (onFailure: (failure: ConnectionFailure) => void): FetchLike =>
  async (url, init) => {
    const response = await fetch(url, init);
    if (!response.body) return response;
    let bytes = 0;
    const counter = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, stream) {
        bytes += chunk.length;
        if (bytes <= MAX_MESSAGE_BYTES) return stream.enqueue(chunk);
        // The GET stream adds up notifications over days. The SDK just opens it again.
        if (init?.method === 'POST') onFailure({ cause: TOO_LARGE });
        stream.error(new Error(TOO_LARGE));
      },
    });
    return new Response(response.body.pipeThrough(counter), response);
  };
