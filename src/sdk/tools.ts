import type { WireInvocation, WireTool } from '../contracts/wire/api.ts';
import { CountersignError, hasCode, type RefusalCode, RefusedError } from './errors.ts';
import { untilApproved, type WaitOptions, withAbortGrace, withinWait } from './gate.ts';
import { type Args, snapshot } from './snapshot.ts';
import { path, type RequestOptions, type Transport } from './transport.ts';

export interface InvokeParams extends RequestOptions, WaitOptions {
  args?: Args;
  agentId?: string;
  sessionKey?: string;
  /** If the call needs approval, waits for it and then has the tool run. */
  confirm?: boolean;
  /** Redeems the confirmation of an earlier call with the same arguments. */
  confirmationId?: string;
}

type Pending = Extract<WireInvocation, { status: 'pending_confirmation' }>;

export type ToolResult =
  | { ok: true; status: 'completed'; output: string; runId: string }
  | { ok: false; status: 'failed'; output: string; runId: string }
  | { ok: false; status: 'running'; runId: string }
  | ({ ok: false } & Pending)
  | { ok: false; status: 'refused'; error: { code: RefusalCode; message: string } };

/** As long as the server waits for a tool before it answers `running`. */
const TOOL_WAIT_MS = 60_000;

export class Tools {
  constructor(private readonly transport: Transport) {}

  async list(): Promise<WireTool[]> {
    return (await this.transport.get<{ tools: WireTool[] }>('/api/tools')).tools;
  }

  /** Those that this token can use through an agent. */
  async effective({ agentId }: { agentId?: string } = {}): Promise<WireTool[]> {
    return (await this.transport.get<{ tools: WireTool[] }>('/api/tools', { effective: true, agentId })).tools;
  }

  /** Runs one of the server's tools through the gate. A refusal is a result, and not an error. */
  async invoke(name: string, params: InvokeParams = {}): Promise<ToolResult> {
    const { agentId, sessionKey, idempotencyKey, confirm, onPending } = params;
    if (!confirm && (params.timeoutMs !== undefined || onPending))
      throw new CountersignError('invalid_request', 'timeoutMs and onPending are for the wait. Add confirm: true.');
    const body = { args: snapshot(params.args ?? {}), agentId, sessionKey };
    const send = (id: string | undefined, signal: AbortSignal | undefined) =>
      this.transport.request<WireInvocation>('POST', path`/api/tools/${name}/invoke`, {
        body,
        signal,
        // With the key, a redemption that came too early would be answered "pending" for ever.
        idempotencyKey: id && id === params.confirmationId ? undefined : idempotencyKey,
        headers: id ? { 'x-confirmation-id': id } : {},
        heldMs: TOOL_WAIT_MS,
      });
    const deadline = Date.now() + (params.timeoutMs ?? Infinity);
    // The time limit is for people alone. A tool that has started must never be reported as refused.
    const ask = (id?: string) =>
      params.signal ? withAbortGrace(params.signal, (later) => send(id, later)) : send(id, undefined);
    try {
      let answer = await ask(params.confirmationId);
      while (confirm && answer.status === 'pending_confirmation') {
        const pending = { approvalId: answer.confirmationId, reason: answer.message };
        const limit = { timeoutMs: deadline - Date.now(), signal: params.signal };
        await withinWait(limit, (signal) => untilApproved(this.transport, pending, { signal, onPending }));
        answer = await ask(pending.approvalId);
      }
      return { ...answer, ok: answer.status === 'completed' } as ToolResult;
    } catch (error) {
      if (!(error instanceof RefusedError) && !hasCode(error, 'refused')) throw error;
      return { ok: false, status: 'refused', error: { code: error.code as RefusalCode, message: error.message } };
    }
  }
}
