import { isRecord, parseJson } from '../lib/json.ts';
import { CountersignError, type ErrorCode, hasCode } from './errors.ts';
import { backOff, within } from './time.ts';

export interface ClientOptions {
  /** Default: COUNTERSIGN_URL, or else http://127.0.0.1:3693. */
  url?: string;
  /** Default: COUNTERSIGN_TOKEN. */
  token?: string;
  /** For one request, beyond the time for which it asks the server to wait. Default: 30 seconds. */
  requestTimeoutMs?: number;
  /** How long a wait or a stream retries while the server is unreachable. Default: 2 minutes. */
  reconnectMs?: number;
  fetch?: typeof fetch;
}

export interface RequestOptions {
  signal?: AbortSignal;
  /** Makes a repeat of your own safe too. By default each call has a new one. */
  idempotencyKey?: string;
}

interface RequestSpec extends RequestOptions {
  body?: object;
  query?: Record<string, string | number | boolean | undefined>;
  headers?: Record<string, string>;
  /** How long the server may hold its answer back. */
  heldMs?: number;
  /** It changes nothing, and is repeated through an outage. */
  poll?: boolean;
  /** The time after which a poll is not repeated. */
  pollUntil?: number;
}

type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

/** Short enough for the idle limit of a usual reverse proxy. */
export const POLL_SECONDS = 25;

const RETRIES = 3;

/** A template for a path, whose values stay within their segments. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  for (const value of values)
    if (typeof value !== 'string' || /^\.{0,2}$/.test(value))
      throw new CountersignError(
        'invalid_request',
        `${JSON.stringify(value)} is not an id. Pass one that the server gave.`,
      );
  return String.raw(parts, ...values.map(encodeURIComponent));
}

function checkedUrl(given: string): string {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash)
    return url.href.replace(/\/+$/, '');
  throw new CountersignError(
    'invalid_request',
    'The url (or COUNTERSIGN_URL) must be an address such as https://countersign.example.com, with no password or query.',
  );
}

export class Transport {
  readonly url: string;
  readonly #token: string;
  readonly #fetch: typeof fetch;
  readonly #requestTimeoutMs: number;
  readonly #reconnectMs: number;

  constructor(options: ClientOptions) {
    const env = globalThis.process?.env ?? {};
    this.url = checkedUrl(options.url ?? (env.COUNTERSIGN_URL || 'http://127.0.0.1:3693'));
    this.#token = (options.token ?? env.COUNTERSIGN_TOKEN ?? '').trim();
    this.#fetch = options.fetch ?? ((...request) => fetch(...request));
    this.#requestTimeoutMs = options.requestTimeoutMs ?? 30_000;
    this.#reconnectMs = options.reconnectMs ?? 120_000;
    // fetch would refuse such a header too, but would quote it in its error.
    if (!/^[\x21-\x7e]+$/.test(this.#token))
      throw new CountersignError(
        'unauthenticated',
        `${this.#token ? 'The token has a character that no token has' : 'There is no token'}. Set COUNTERSIGN_TOKEN to one from "npx countersign token create".`,
      );
  }

  get<T>(to: string, query?: RequestSpec['query']): Promise<T> {
    return this.request('GET', to, { query });
  }

  post<T>(to: string, body: object = {}, options?: RequestOptions): Promise<T> {
    return this.request('POST', to, { ...options, body });
  }

  /** Every attempt at a change has the same idempotency key, so the server does it once. */
  async request<T>(method: Method, to: string, call: RequestSpec = {}): Promise<T> {
    const changes = method !== 'GET' && !call.poll;
    const headers = {
      ...call.headers,
      ...(changes && { 'idempotency-key': call.idempotencyKey ?? crypto.randomUUID() }),
    };
    const body = call.body && JSON.stringify(call.body);
    const bearWith = this.outage(call.signal);
    const limit = {
      ms: this.#requestTimeoutMs + (call.heldMs ?? 0),
      signal: call.signal,
      reason: () => this.#unreachable('it did not answer in time'),
    };
    for (let failures = 0; ; failures++) {
      try {
        return await within(limit, async (signal) => {
          const response = await this.#send(method, to, call.query, { headers, body, signal });
          const answer = parseJson(await response.text().catch((error) => this.#broken(error, signal)));
          if (typeof answer !== 'object' || answer === null) throw this.#strange(response);
          return answer as T;
        });
      } catch (error) {
        // After a broken connection, a conflict can mean that the first attempt is still being handled.
        const mayPass = hasCode(error, 'unreachable') || (failures > 0 && hasCode(error, 'conflict'));
        if (Date.now() >= (call.pollUntil ?? Infinity)) throw error;
        if (call.poll) await bearWith(error);
        else if (mayPass && failures < RETRIES) await backOff(failures, call.signal);
        else throw error;
      }
    }
  }

  /** The lines of a streamed answer. */
  async *lines(to: string, signal?: AbortSignal): AsyncGenerator<string> {
    const response = await this.#send('GET', to, undefined, { signal });
    if (!response.body) throw this.#strange(response);
    let rest = '';
    try {
      for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
        const lines = (rest + text).split('\n');
        rest = lines.pop() ?? '';
        yield* lines;
      }
    } catch (error) {
      this.#broken(error, signal);
    }
  }

  /** Returns a function that pauses after a failure, or throws it if it is no outage or has lasted too long. */
  outage(signal?: AbortSignal): (error: unknown) => Promise<void> {
    let failures = 0;
    let since: number | undefined;
    return async (error) => {
      since ??= Date.now();
      if (!hasCode(error, 'unreachable') || Date.now() - since >= this.#reconnectMs) throw error;
      await backOff(failures++, signal);
    };
  }

  async #send(
    method: Method,
    to: string,
    query: RequestSpec['query'] = {},
    { headers, body, signal }: { headers?: Record<string, string>; body?: string; signal?: AbortSignal },
  ): Promise<Response> {
    const url = new URL(this.url + to);
    for (const [key, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(key, String(value));
    const response = await this.#fetch(url, {
      method,
      headers: { ...headers, authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' },
      body,
      signal,
      redirect: 'manual',
    }).catch((error) => this.#broken(error, signal));
    if (response.ok) return response;

    const answer = parseJson(await response.text().catch((error) => this.#broken(error, signal)));
    const { code, message } =
      isRecord(answer) && isRecord(answer.error) ? answer.error : ({} as Record<string, unknown>);
    if (typeof code === 'string' && typeof message === 'string')
      throw new CountersignError(code as ErrorCode, message, response.status);
    // That is how a reverse proxy says that the server is unreachable.
    throw [502, 503, 504].includes(response.status)
      ? this.#unreachable(`HTTP ${response.status}`)
      : this.#strange(response);
  }

  #broken(error: unknown, signal?: AbortSignal): never {
    signal?.throwIfAborted();
    const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
    throw this.#unreachable(cause instanceof Error ? cause.message || cause.name : String(cause));
  }

  #unreachable(why: string): CountersignError {
    const message = `Countersign can't be reached at ${this.url} (${why}). Start it, or correct the address.`;
    return new CountersignError('unreachable', message);
  }

  #strange({ status }: Response): CountersignError {
    const message = `The answer from ${this.url} (HTTP ${status}) is not Countersign's. Correct the address.`;
    return new CountersignError('bad_response', message, status);
  }
}
