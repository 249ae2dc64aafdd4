/** Asking the gate about a call that the caller will run itself. */
import type { z } from 'zod';
import {
  approvalStatusSchema,
  verdictSchema,
  type WireApproval,
  type WireApprovalStatus,
} from '../contracts/wire/api.ts';
import { CountersignError, RefusedError } from './errors.ts';
import { type Args, isPlain, snapshot } from './snapshot.ts';
import { within } from './time.ts';
import { POLL_SECONDS, path, type Transport } from './transport.ts';

export interface WaitOptions {
  /** After that long the call is refused and its card withdrawn. By default it waits until the card expires. */
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Called when a card has been raised. */
  onPending?(pending: { approvalId: string; reason: string }): void;
}

export interface GateOptions extends WaitOptions {
  /** Grants, limits and taint follow it. */
  sessionKey?: string;
}

export interface Permit {
  /** Run the call with these, and no others. */
  args: Args;
  redacted: boolean;
  /** Present if people were asked. */
  approval?: { id: string; responder: string | null };
}

/** Giving up takes at most twice this long. */
const ABORT_GRACE_MS = 3000;

const timeoutError = () => new RefusedError('timeout', 'Nobody approved it in time.');

export const withinWait = <T>({ timeoutMs, signal }: WaitOptions, work: (signal: AbortSignal) => Promise<T>) =>
  within({ ms: timeoutMs, signal, reason: timeoutError }, work);

function parseAnswer<T>(schema: z.ZodType<T>, answer: unknown, { url }: Transport): T {
  const { success, data } = schema.safeParse(answer);
  if (success) return data;
  throw new CountersignError('bad_response', `The answer from ${url} is not a verdict. Correct the address.`);
}

/** Lets a request outlive `signal` a little. It may be raising a card, and only its answer says which to withdraw. */
export async function withAbortGrace<T>(signal: AbortSignal, request: (signal: AbortSignal) => Promise<T>): Promise<T> {
  signal.throwIfAborted();
  const later = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const start = () => {
    timer = setTimeout(() => later.abort(signal.reason), ABORT_GRACE_MS);
  };
  signal.addEventListener('abort', start);
  try {
    return await request(later.signal);
  } finally {
    signal.removeEventListener('abort', start);
    clearTimeout(timer);
  }
}

async function withdraw(transport: Transport, approvalId: string): Promise<void> {
  await within({ ms: ABORT_GRACE_MS, reason: timeoutError }, async (signal) => {
    const { runId } = await transport.request<WireApproval>('GET', path`/api/approvals/${approvalId}`, { signal });
    await transport.post(path`/api/runs/${runId}/cancel`, {}, { signal });
    // If this fails the card stays until it expires, and allowing it runs nothing.
  }).catch(() => {});
}

/** Resolves once it is approved, and throws otherwise. A card that nobody waits for any more is withdrawn. */
export async function untilApproved(
  transport: Transport,
  pending: { approvalId: string; reason: string; ruleId?: string },
  { signal, onPending }: WaitOptions,
): Promise<WireApprovalStatus> {
  const { approvalId, reason } = pending;
  let now: WireApprovalStatus;
  try {
    signal?.throwIfAborted();
    onPending?.({ approvalId, reason });
    const body = { approval_id: approvalId, wait: POLL_SECONDS };
    const call = { body, signal, poll: true, heldMs: POLL_SECONDS * 1000 };
    do
      now = parseAnswer(
        approvalStatusSchema,
        await transport.request('POST', '/api/v1/check-approval', call),
        transport,
      );
    while (now.status === 'pending');
  } catch (error) {
    await withdraw(transport, approvalId);
    throw error;
  }
  if (now.status !== 'approved') throw new RefusedError(now.status, now.message, pending);
  return now;
}

export async function authorize(
  transport: Transport,
  tool: string,
  given: Args,
  options: GateOptions & { callId?: string },
): Promise<Permit> {
  const args = snapshot(given);
  return withinWait(options, async (signal) => {
    const body = { tool_name: tool, args, session_id: options.sessionKey, call_id: options.callId };
    const answer = await withAbortGrace(signal, (later) => transport.post('/api/v1/check', body, { signal: later }));
    const { verdict, message, rule_id, approval_id, modified_args } = parseAnswer(verdictSchema, answer, transport);
    const ruleId = rule_id ?? undefined;
    if (verdict === 'BLOCK') throw new RefusedError('refused', message, { ruleId });
    const approved =
      verdict === 'APPROVE'
        ? await untilApproved(
            transport,
            { approvalId: approval_id ?? '', reason: message, ruleId },
            { ...options, signal },
          )
        : undefined;
    signal.throwIfAborted();
    const redacted = approved?.modified_args ?? modified_args;
    return {
      args: redacted ?? args,
      redacted: redacted !== null,
      approval: approved && { id: approved.approval_id, responder: approved.responder },
    };
  });
}

export type Guarded<Params extends unknown[], Result> = (...params: Params) => Promise<Awaited<Result>>;

/** One plain object is checked as the call's arguments. Any other parameters are checked as `{ args: [...] }`. */
export function guarded<Params extends unknown[], Result>(
  fn: (...params: Params) => Result,
  ask: (args: Args) => Promise<Permit>,
): Guarded<Params, Result> {
  if (typeof fn !== 'function')
    throw new CountersignError('invalid_request', "guard takes a tool's name, and then the function to guard.");
  return async function (this: unknown, ...params): Promise<Awaited<Result>> {
    const given = params.slice(0, params.findLastIndex((param) => param !== undefined) + 1);
    const named = given.length === 1 && isPlain(given[0]) ? given[0] : undefined;
    const { args } = await ask(named ?? (given.length > 0 ? { args: given } : {}));
    return await fn.apply(this, (named ? [args] : (args.args ?? [])) as Params);
  };
}
