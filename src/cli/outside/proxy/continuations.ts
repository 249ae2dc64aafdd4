/**
 * A server may answer a call with `input_required`, and the client then sends the call again with the input. That is
 * the same call, and needs no second card. Only the server's own answer opens such a round, and it can be used once.
 */

import { z } from 'zod';
import { createCache } from '../../../lib/cache.ts';
import { canonicalJson, sha256 } from '../../../lib/ids.ts';
import { isRecord } from '../../../lib/json.ts';
import type { Args } from '../../../sdk/snapshot.ts';
import type { ToolCall } from './messages.ts';
import type { Begun } from './outcomes.ts';

const MAX_ROUNDS = 20;
const MAX_WAIT_MS = 30 * 60_000;
const MAX_WAITING = 1000;

const inputRequiredSchema = z.object({
  resultType: z.literal('input_required'),
  inputRequests: z.record(z.string(), z.unknown()).nullish(),
  requestState: z.string().nullish(),
});

export interface AllowedCall {
  /** As the client sent it, less whatever the server did not ask for. */
  call: ToolCall;
  /** As the gate gave them back. */
  args: Args;
  round: number;
  /** The same in all its rounds. */
  begun: Begun;
}

interface OpenRound extends Omit<AllowedCall, 'call'> {
  asked: string[];
}

const keyOf = (call: ToolCall, state: unknown): string =>
  sha256(canonicalJson([call.name, call.arguments ?? {}, state ?? null]));

export class Continuations {
  /** Equal calls to a server that keeps no state have one key. */
  private readonly open = createCache<OpenRound[]>({ max: MAX_WAITING, ttl: MAX_WAIT_MS });

  /** Takes note of the server's result for a call. */
  expect({ call, args, round, begun }: AllowedCall, result: unknown): void {
    const wanted = inputRequiredSchema.safeParse(result).data;
    if (!wanted || round >= MAX_ROUNDS) return;
    const key = keyOf(call, wanted.requestState);
    const next = { args, begun, round: round + 1, asked: Object.keys(wanted.inputRequests ?? {}) };
    this.open.set(key, [...(this.open.get(key) ?? []), next]);
  }

  /** Undefined for a call that goes on with none that was allowed. */
  take(call: ToolCall): AllowedCall | undefined {
    const { inputResponses, requestState } = call;
    if (inputResponses === undefined && requestState === undefined) return undefined;
    const rounds = this.open.get(keyOf(call, requestState));
    const open = rounds?.pop();
    if (!open) return undefined;
    const given = Object.entries(isRecord(inputResponses) ? inputResponses : {});
    const answers = given.filter(([key]) => open.asked.includes(key));
    const wanted = answers.length > 0 ? Object.fromEntries(answers) : undefined;
    return { call: { ...call, inputResponses: wanted }, args: open.args, round: open.round, begun: open.begun };
  }
}
