/** What the audit trail holds of a call that the gate has judged. */
import { z } from 'zod';
import { parseJson } from '../../lib/json.ts';
import { DATA_KINDS } from '../../lib/secrets/detect.ts';
import { CALL_SOURCES } from '../../store/shapes/run.ts';

const recordSchema = z.object({
  call: z.number().default(0),
  tool: z.string(),
  source: z.enum(CALL_SOURCES),
  effect: z.enum(['read', 'write', 'execute']),
  args: z.record(z.string(), z.unknown()),
  agent: z.string(),
  session: z.string(),
  account: z.string().optional(),
  channel: z.string(),
  channelName: z.string().optional(),
  direct: z.boolean(),
  taint: z.array(z.enum(DATA_KINDS)),
  startedUnasked: z.boolean().optional(),
  checkout: z.string().optional(),
  confined: z.literal(true).optional(),
  unreviewed: z.object({ unlessRuleOn: z.string().optional() }).optional(),
  needsRule: z.array(z.object({ argument: z.string(), reason: z.string() })).optional(),
  verdict: z.string(),
  by: z.string(),
  redactedBy: z.array(z.string()),
  quorums: z.array(z.number()).optional(),
});

export type CallRecord = z.output<typeof recordSchema>;

/** From the data of a `call.requested` row. Undefined for a call that never reached the gate. */
export const parseRecord = (data: string): CallRecord | undefined => recordSchema.safeParse(parseJson(data)).data;
