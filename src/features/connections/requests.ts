import { AsyncLocalStorage } from 'node:async_hooks';
import type { Client, ElicitRequestParams, ElicitResult, Result, Tool } from '@modelcontextprotocol/client';
import type { StepsDone } from '../../core/tools/tool.ts';
import { createCache } from '../../lib/cache.ts';
import { MAX_TIMER_MS } from '../../lib/duration.ts';
import type { CallTimer } from './call-timer.ts';
import type { Round } from './elicitation.ts';
import type { McpRequest } from './types.ts';

/** `CallTimer` keeps the time, since the SDK's own limit can't stand still. */
const NO_LIMIT_MS = MAX_TIMER_MS;

/** A server may go on with a request that was stopped, and ask about it. */
const ABANDONED_MS = 600_000;

export interface Exchange extends Round {
  requester: string;
  signal: AbortSignal;
  onProgress?(done: StepsDone): void;
}

interface UnderWay extends Exchange {
  timer: CallTimer;
}

/** The requests that one client has under way, and whose each of its server's questions is. */
export class Requests {
  private readonly underWay = new Map<UnderWay, Promise<unknown>>();
  /** Over HTTP, a question arrives on the stream of the request that it is about. */
  private readonly onStream = new AsyncLocalStorage<UnderWay>();

  /** The people whose requests were lately given up unanswered. */
  private readonly abandoned = createCache<true>({ max: 1000, ttl: ABANDONED_MS });

  constructor(
    private readonly client: Client,
    private readonly hasStreams: boolean,
  ) {
    client.setRequestHandler('elicitation/create', ({ params }, { mcpReq }) => this.elicit(params, mcpReq.signal));
  }

  async send(request: McpRequest, exchange: UnderWay): Promise<Result> {
    const send = () => this.transmit(request, exchange);
    const sent = this.hasStreams ? this.onStream.run(exchange, send) : send();
    this.underWay.set(exchange, sent);
    try {
      return await sent;
    } finally {
      this.underWay.delete(exchange);
      if (exchange.signal.aborted) this.abandoned.set(exchange.requester, true);
      // While it is enabled, every promise of the process costs more.
      if (this.underWay.size === 0) this.onStream.disable();
    }
  }

  async allEnded(): Promise<void> {
    await Promise.allSettled(this.underWay.values());
  }

  private transmit({ method, params: given, tool }: McpRequest, { answers, signal, timer, onProgress }: UnderWay) {
    const params = { ...given, ...answers };
    const options = {
      signal,
      timeout: NO_LIMIT_MS,
      allowInputRequired: true,
      onprogress(done: StepsDone) {
        timer.restart();
        onProgress?.(done);
      },
    };
    if (!tool) return this.client.request({ method, params }, options);
    // Given a definition, callTool never sends a call again.
    const toolDefinition = { name: tool.name, inputSchema: tool.inputSchema as Tool['inputSchema'] };
    return this.client.callTool({ ...params, name: tool.name }, { ...options, toolDefinition });
  }

  /** A question that could be for either of two people is put to neither. */
  private async elicit(params: ElicitRequestParams, cancelled: AbortSignal): Promise<ElicitResult> {
    const own = this.onStream.getStore();
    const candidates = [...this.underWay.keys()].filter((one) => one === (own ?? one));
    const asked = candidates.at(-1);
    const mayBeAnothers = !own && [...this.abandoned.keys()].some((person) => person !== asked?.requester);
    if (!asked || candidates.length > 1 || mayBeAnothers) {
      for (const one of candidates) one.onUnclaimed();
      return { action: 'cancel' };
    }
    const ended = new AbortController();
    void this.underWay
      .get(asked)
      ?.finally(() => ended.abort())
      .catch(() => undefined);
    return asked.timer.pausedFor(asked.elicit(params, AbortSignal.any([cancelled, asked.signal, ended.signal])));
  }
}
