/** Requests over streamable HTTP. Each ends in an answer or an error, which the SDK's transport alone does not promise. */
import {
  type FetchLike,
  InsufficientScopeError,
  type JSONRPCMessage,
  SdkHttpError,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client';
import { waitAtMost } from '../../../lib/abort.ts';
import { codeOf, messageOf, networkCause } from '../../../lib/errors.ts';
import { isRecord, parseJson } from '../../../lib/json.ts';
import type { Address } from './address.ts';
import type { Message, Request } from './messages.ts';

const FAREWELL_MS = 1000;
const MAY_HAVE_RUN = 'The request may or may not have been carried out';

const STATUS_FIXES: Record<number, string> = {
  401: "It wants credentials, or refuses these. Give the proxy valid ones, as in --header 'Authorization: Bearer $TOKEN'",
  403: 'Check what the credentials in --header may do',
  404: 'Check the address in --server',
  405: 'Check that --server is an address for streamable HTTP, not SSE',
};

/** With these, nothing has left this machine. */
const NOT_CONNECTED =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(?:HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$|CERT|SSL|TLS/;

class NoAnswer extends Error {}

/** It goes by the client's message, so that the audit trail never says otherwise. */
export const mayHaveRun = (error: unknown): boolean => describeFailure(error).endsWith(MAY_HAVE_RUN);

/** What went wrong, as words that follow the server's name. */
export function describeFailure(error: unknown): string {
  if (error instanceof NoAnswer) return `ended its response without an answer. ${MAY_HAVE_RUN}`;
  if (error instanceof InsufficientScopeError) return `answered HTTP 403. ${STATUS_FIXES[403]}`;
  if (error instanceof SdkHttpError) {
    const { status } = error;
    const other = status < 400 ? 'That is a redirect: give --server the final address' : 'It refused the request';
    return `answered HTTP ${status}. ${STATUS_FIXES[status] ?? (status >= 500 ? MAY_HAVE_RUN : other)}`;
  }
  // This is how fetch reports every network error.
  if (!(error instanceof TypeError)) return 'answered with something other than MCP. Check the address in --server';
  const reason = codeOf(error.cause) ?? messageOf(networkCause(error));
  if (NOT_CONNECTED.test(reason)) return `can't be reached (${reason}). Check --server, and that it runs`;
  return `did not answer (${reason}). ${MAY_HAVE_RUN}`;
}

interface Awaited {
  resolve(response: Message): void;
  isStreamed?: boolean;
}

export class Exchange {
  private readonly awaited = new Map<unknown, Awaited>();
  private readonly transport: StreamableHTTPClientTransport;

  /** `onMessage` gets the server's own requests and notifications. */
  constructor({ url, headers }: Address, onMessage: (message: Message) => void) {
    const options = { requestInit: { headers }, redirectPolicy: 'same-origin', fetch: this.fetch } as const;
    this.transport = new StreamableHTTPClientTransport(url, options);
    this.transport.onmessage = (message) =>
      'method' in message ? onMessage(message) : this.awaited.get(message.id)?.resolve(message);
    void this.transport.start();
  }

  get sessionId(): string | undefined {
    return this.transport.sessionId;
  }

  /** For a message that has no answer. */
  post(message: Message): Promise<void> {
    return this.transport.send(message as JSONRPCMessage);
  }

  async request(request: Request, signal?: AbortSignal, headers?: Record<string, string>): Promise<Message> {
    const response = await new Promise<Message>((resolve, reject) => {
      const awaited: Awaited = { resolve };
      const giveUp = () => reject(new NoAnswer());
      this.awaited.set(request.id, awaited);
      signal?.addEventListener('abort', giveUp);
      this.transport
        .send(request as JSONRPCMessage, { headers, requestSignal: signal, onRequestStreamEnd: giveUp })
        .then(() => awaited.isStreamed || giveUp(), reject);
    }).finally(() => this.awaited.delete(request.id));
    const version = request.method === 'initialize' && isRecord(response.result) && response.result.protocolVersion;
    if (typeof version === 'string') this.transport.setProtocolVersion(version);
    return response;
  }

  async close(): Promise<void> {
    await waitAtMost(FAREWELL_MS, this.transport.terminateSession()).catch(() => {});
    await this.transport.close();
  }

  /** The transport does not say whether an answer may still come once it has sent a request. */
  private readonly fetch: FetchLike = async (url, init) => {
    const response = await fetch(url, init);
    if (response.status !== 202 && /^text\/event-stream/i.test(response.headers.get('content-type') ?? '')) {
      const sent = parseJson(String(init?.body));
      const awaited = isRecord(sent) && this.awaited.get(sent.id);
      if (awaited) awaited.isStreamed = true;
    }
    return response;
  };
}
