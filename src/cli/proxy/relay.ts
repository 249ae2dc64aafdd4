/** What an MCP client sends, on its way to the server. It reads JSON-RPC alone, so it suits any version of MCP. */
import { z } from 'zod';
import { messageOf } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { GateOptions, Permit } from '../../sdk/gate.ts';
import type { Args } from '../../sdk/snapshot.ts';

export interface RelayPeers {
  toClient(message: object): void;
  toServer(message: object): void;
  ask(tool: string, args: Args, options: GateOptions): Promise<Permit>;
}

const PROGRESS_EVERY_MS = 5000;

const idSchema = z.union([z.string(), z.number()]);

type RequestId = z.output<typeof idSchema>;

// Only known keys go on, written anew. A server whose parser ignores case, or takes the first of two equal keys,
// could otherwise read a call where we read none, or other arguments.
const messageSchema = z.object({
  jsonrpc: z.literal('2.0'),
  id: idSchema.nullish(),
  method: z.string().optional(),
  params: z.unknown().optional(),
  result: z.unknown().optional(),
  error: z.unknown().optional(),
});

const callSchema = z.object({
  name: z.string(),
  arguments: z.custom<Args>(isRecord).nullish(),
  _meta: z.looseObject({ progressToken: idSchema.optional() }).optional(),
  task: z.unknown().optional(),
  inputResponses: z.unknown().optional(),
  requestState: z.unknown().optional(),
});

const cancellationSchema = z.object({ requestId: idSchema });

export class Relay {
  private readonly held = new Map<RequestId, { stop: AbortController; done: Promise<void> }>();
  private isClosed = false;

  constructor(private readonly peers: RelayPeers) {}

  fromClient(line: string): void {
    if (this.isClosed || !line.trim()) return;
    const json = parseJson(line);
    const message = messageSchema.safeParse(json).data;
    if (!message) {
      this.reject(
        null,
        json === undefined ? -32700 : -32600,
        'Send one JSON-RPC 2.0 message on each line, and no batch.',
      );
      return;
    }
    const { id, method, params } = message;
    const cancelled = method === 'notifications/cancelled' && cancellationSchema.safeParse(params).data;
    const waiting = cancelled && this.held.get(cancelled.requestId);
    if (waiting) waiting.stop.abort();
    else if (method === 'tools/call') this.hold(id ?? null, params);
    else this.peers.toServer(message);
  }

  /** Withdraws the cards of the calls that still wait. */
  async close(): Promise<void> {
    this.isClosed = true;
    const all = [...this.held.values()];
    for (const { stop } of all) stop.abort();
    await Promise.all(all.map(({ done }) => done));
  }

  private hold(id: RequestId | null, params: unknown): void {
    const call = callSchema.safeParse(params).data;
    if (id === null || this.held.has(id)) this.reject(id, -32600, 'A tool call needs an id of its own.');
    else if (!call) this.reject(id, -32602, 'A tool call needs a name, and its arguments as an object.');
    else {
      const stop = new AbortController();
      this.held.set(id, { stop, done: this.authorize(id, call, stop.signal) });
    }
  }

  private async authorize(id: RequestId, call: z.output<typeof callSchema>, signal: AbortSignal): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const onPending: GateOptions['onPending'] = ({ reason }) => {
      timer = this.reportProgress(call._meta?.progressToken, `Waiting for a person to approve it (${reason}).`, signal);
    };
    try {
      const { args } = await this.peers.ask(call.name, call.arguments ?? {}, { signal, onPending });
      signal.throwIfAborted();
      this.peers.toServer({ jsonrpc: '2.0', id, method: 'tools/call', params: { ...call, arguments: args } });
    } catch (error) {
      // A model reads a tool's error, and often never sees one of the protocol. A cancelled request gets no answer.
      const content = [{ type: 'text', text: `Countersign: ${messageOf(error)}` }];
      if (!signal.aborted)
        this.peers.toClient({ jsonrpc: '2.0', id, result: { resultType: 'complete', content, isError: true } });
    } finally {
      clearInterval(timer);
      this.held.delete(id);
    }
  }

  private reportProgress(progressToken: RequestId | undefined, message: string, signal: AbortSignal) {
    if (progressToken === undefined) return undefined;
    let sent = 0;
    const report = () => {
      // Progress must rise, and the server goes on with the same token. So ours stays far below its first step.
      const params = { progressToken, progress: ++sent / 1e9, message };
      if (!signal.aborted) this.peers.toClient({ jsonrpc: '2.0', method: 'notifications/progress', params });
    };
    report();
    return setInterval(report, PROGRESS_EVERY_MS);
  }

  private reject(id: RequestId | null, code: number, message: string): void {
    this.peers.toClient({ jsonrpc: '2.0', id, error: { code, message } });
  }
}
