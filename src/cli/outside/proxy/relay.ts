/** What passes between an MCP client and its server. It reads JSON-RPC alone, so it suits any version of MCP. */

import { randomUUID } from 'node:crypto';
import { messageOf } from '../../../lib/errors.ts';
import { parseJson } from '../../../lib/json.ts';
import type { GateOptions } from '../../../sdk/gate.ts';
import { joined } from '../output-scan.ts';
import type { RemoteGate } from '../remote-gate.ts';
import { type AllowedCall, Continuations } from './continuations.ts';
import {
  callSchema,
  cancelledBy,
  errorResponse,
  isRequest,
  type Message,
  messageSchema,
  type RequestId,
  type ToolCall,
} from './messages.ts';
import type { Outcomes } from './outcomes.ts';

export interface RelayPeers {
  toClient(message: Message): void;
  toServer(message: Message): void;
  /** What rules and cards call a tool of the server. */
  nameOf(tool: string): string;
  ask: RemoteGate['ask'];
  outcomes: Outcomes;
}

const PROGRESS_EVERY_MS = 5000;

/**
 * A model reads a tool's error, and often never sees one of the protocol. But a client that asked for a task can't read
 * a tool's result in its place, and of a failed task the SDK reports only that it failed.
 */
function refusal(id: RequestId, { task }: ToolCall, text: string): Message {
  if (task) return errorResponse(id, -32600, text);
  return { jsonrpc: '2.0', id, result: { resultType: 'complete', content: [{ type: 'text', text }], isError: true } };
}

export class Relay {
  private readonly held = new Map<string, { stop: AbortController; done: Promise<void> }>();
  /** Every request that the server has yet to answer, so that the answer to another can't pass for a call's. */
  private readonly sent = new Map<string, { request: Message; allowed?: AllowedCall }>();
  private readonly continuations = new Continuations();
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
    const cancelled = cancelledBy(message);
    const waiting = cancelled !== undefined && this.held.get(String(cancelled));
    const isReused = isRequest(message) && [this.held, this.sent].some((open) => open.has(String(message.id)));
    const running = cancelled === undefined ? undefined : this.sent.get(String(cancelled))?.allowed;
    if (running) this.peers.outcomes.end(running.begun, 'stopped', joined(['Its client cancelled it.']));
    if (waiting) waiting.stop.abort();
    else if (isReused) this.reject(message.id ?? null, -32600, 'A request needs an id of its own.');
    else if (message.method === 'tools/call') this.takeCall(message.id ?? null, message.params);
    else this.forward(message);
  }

  /** Takes note of what the server has sent, before the client gets it. */
  fromServer(json: unknown, isInDoubt = false): void {
    const message = messageSchema.safeParse(json).data;
    if (!message || message.method !== undefined) return;
    const { request, allowed } = this.sent.get(String(message.id)) ?? {};
    if (request) this.peers.outcomes.answered(request, allowed?.begun, message, isInDoubt);
    this.sent.delete(String(message.id));
    if (allowed) this.continuations.expect(allowed, message.result);
  }

  /** Withdraws the cards of the calls that still wait. */
  async close(): Promise<void> {
    this.isClosed = true;
    const all = [...this.held.values()];
    for (const { stop } of all) stop.abort();
    await Promise.all(all.map(({ done }) => done));
  }

  private forward(message: Message, allowed?: AllowedCall): void {
    if (isRequest(message)) this.sent.set(String(message.id), { request: message, allowed });
    this.peers.toServer(message);
  }

  private forwardCall(id: RequestId, allowed: AllowedCall): void {
    const params = { ...allowed.call, arguments: allowed.args };
    this.forward({ jsonrpc: '2.0', id, method: 'tools/call', params }, allowed);
  }

  private takeCall(id: RequestId | null, params: unknown): void {
    const call = callSchema.safeParse(params).data;
    const continued = id !== null && call && this.continuations.take(call);
    if (id === null) this.reject(id, -32600, 'A tool call needs an id of its own.');
    else if (!call) this.reject(id, -32602, 'A tool call needs a name, and its arguments as an object.');
    else if (continued) this.forwardCall(id, continued);
    else {
      // No card shows these, and a state may stand for other arguments. So the call starts over without them.
      const { inputResponses: _, requestState: __, ...fresh } = call;
      const stop = new AbortController();
      this.held.set(String(id), { stop, done: this.authorize(id, fresh, stop.signal) });
    }
  }

  private async authorize(id: RequestId, call: ToolCall, signal: AbortSignal): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const onPending: GateOptions['onPending'] = ({ reason }) => {
      timer = this.reportProgress(call._meta?.progressToken, `Waiting for a person to approve it (${reason}).`, signal);
    };
    try {
      const { ask, nameOf, outcomes } = this.peers;
      const begun = { tool: nameOf(call.name), callId: randomUUID() };
      await outcomes.settled();
      const { args } = await ask(begun.tool, call.arguments ?? {}, { signal, onPending, callId: begun.callId });
      signal.throwIfAborted();
      outcomes.begin(begun);
      this.forwardCall(id, { call, args, round: 0, begun });
    } catch (error) {
      // A cancelled request gets no answer.
      if (!signal.aborted) this.peers.toClient(refusal(id, call, `Countersign: ${messageOf(error)}`));
    } finally {
      clearInterval(timer);
      this.held.delete(String(id));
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
    this.peers.toClient(errorResponse(id, code, message));
  }
}
