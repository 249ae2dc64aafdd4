/** A server on streamable HTTP, for a client that speaks stdio. It does what a client leaves out there. */
import { randomUUID } from 'node:crypto';
import { PROTOCOL_VERSION_META_KEY, SdkHttpError } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { waitAtMost } from '../../../lib/abort.ts';
import { isRecord, parseJson } from '../../../lib/json.ts';
import { Masker } from '../../../lib/secrets/masker.ts';
import type { Address } from './address.ts';
import { describeFailure, Exchange, mayHaveRun } from './exchange.ts';
import { cancelledBy, errorResponse, isRequest, type Message, type Request, type RequestId } from './messages.ts';
import { ParamHeaders } from './param-headers.ts';

const HEADER_MISMATCH = -32020;
const MAX_LIST_PAGES = 100;

const INITIALIZED: Message = { jsonrpc: '2.0', method: 'notifications/initialized' };

const refusalSchema = z.object({ error: z.looseObject({ code: z.int(), message: z.string() }) });

/** Since 2026-07-28 there are no sessions, and each request says what a handshake did. */
function envelopeOf({ params }: Message): object | undefined {
  const { progressToken: _, ...meta } = isRecord(params) && isRecord(params._meta) ? params._meta : {};
  return PROTOCOL_VERSION_META_KEY in meta ? meta : undefined;
}

/** The JSON-RPC error in the body of an HTTP error. A client needs it to agree on a version. */
const refusalIn = (error: unknown) =>
  error instanceof SdkHttpError && [400, 404].includes(error.status)
    ? refusalSchema.safeParse(parseJson(String(error.data.text))).data?.error
    : undefined;

/** The specification says 404. Servers written after the SDK's examples say 400. */
const isSessionLost = (error: unknown): boolean =>
  error instanceof SdkHttpError && (error.status === 404 || /session/i.test(refusalIn(error)?.message ?? ''));

export class RemoteServer {
  private readonly exchange: Exchange;
  private readonly masker: Masker;
  private readonly paramHeaders = new ParamHeaders();
  private readonly open = new Map<RequestId, { request: Request; stop: AbortController; done: Promise<void> }>();
  private initialize: Request | undefined;
  /** Posts don't keep their order as lines do, so nothing is sent until the handshake is over. */
  private handshake: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly address: Address,
    /** `isInDoubt` is for an error of ours, about a request that the server may have carried out. */
    private readonly toClient: (message: Message, isInDoubt?: boolean) => void,
  ) {
    this.exchange = new Exchange(address, toClient);
    this.masker = new Masker(address.secrets);
  }

  send(message: Message): void {
    const sent = isRequest(message) ? this.start(message) : this.post(message);
    if (message.method === 'initialize' && isRequest(message)) this.initialize = message;
    if (message.method === 'initialize' || message.method === INITIALIZED.method) this.handshake = sent;
  }

  /** Gives the requests under way a moment, and ends the session. */
  async close(graceMs: number): Promise<void> {
    await waitAtMost(graceMs, Promise.all([...this.open.values()].map(({ done }) => done)));
    await this.exchange.close();
  }

  private async post(message: Message): Promise<void> {
    const id = cancelledBy(message);
    const cancelled = id === undefined ? undefined : this.open.get(id);
    cancelled?.stop.abort();
    // Without a session, closing the request's stream is the way to cancel it.
    if (envelopeOf(cancelled?.request ?? message)) return;
    await this.handshake;
    await this.exchange.post(message).catch((error) => this.report(error));
  }

  private start(request: Request): Promise<void> {
    const { id } = request;
    const stop = new AbortController();
    let isInDoubt = false;
    const done = this.answer(request, stop.signal)
      .catch((error) => {
        isInDoubt = mayHaveRun(error);
        return stop.signal.aborted ? undefined : this.failure(id, error);
      })
      .then((response) => {
        this.open.delete(id);
        if (response) this.toClient(response, isInDoubt);
      });
    this.open.set(id, { request, stop, done });
    return done;
  }

  /** A request is sent again only where the server has said that it did not take it. */
  private async answer(request: Request, signal: AbortSignal): Promise<Message> {
    await this.handshake;
    const { sessionId } = this.exchange;
    const envelope = envelopeOf(request);
    const isMirrored = envelope && request.method === 'tools/call';
    const attempt = () =>
      this.exchange.request(request, signal, isMirrored ? this.paramHeaders.of(request.params) : {});
    const response = await attempt().catch(async (error) => {
      if (!sessionId || !isSessionLost(error)) throw error;
      await this.renewSession(sessionId);
      return attempt();
    });
    if (request.method === 'tools/list') this.paramHeaders.learn(response.result);
    if (!isMirrored || refusalSchema.safeParse(response).data?.error.code !== HEADER_MISMATCH) return response;
    await this.listTools(envelope);
    return attempt();
  }

  /** A client on stdio shakes hands once, and would be stuck after the server's restart. */
  private renewSession(lost: string): Promise<void> {
    const renewed = this.handshake.then(async () => {
      if (this.exchange.sessionId !== lost || !this.initialize) return;
      await this.exchange.request({ ...this.initialize, id: randomUUID() });
      await this.exchange.post(INITIALIZED);
    });
    this.handshake = renewed.catch(() => {});
    return renewed;
  }

  private async listTools(_meta: object): Promise<void> {
    let cursor: string | undefined;
    for (let page = 0; page === 0 || (cursor !== undefined && page < MAX_LIST_PAGES); page++) {
      const list = { jsonrpc: '2.0', id: randomUUID(), method: 'tools/list', params: { _meta, cursor } } as const;
      cursor = this.paramHeaders.learn((await this.exchange.request(list)).result);
    }
  }

  private failure(id: RequestId, error: unknown): Message {
    const refusal = refusalIn(error);
    if (refusal) return { jsonrpc: '2.0', id, error: this.masker.maskJson(refusal) };
    return errorResponse(id, -32603, this.report(error));
  }

  /** Many clients show only that a server failed to start, and keep its standard error in a log. */
  private report(error: unknown): string {
    const text = this.masker.mask(`Countersign: The MCP server at ${this.address.url.host} ${describeFailure(error)}.`);
    console.error(text);
    return text;
  }
}
