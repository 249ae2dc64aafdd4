/** The forms of the answers that are made for the console's pages. */
import { z } from 'zod';
import type { Card } from '../channel/card.ts';

const time = z.iso.datetime();

const requestSchema = z.object({
  id: z.string(),
  title: z.string(),
  gist: z.string(),
  status: z.string(),
  requester: z.string(),
  createdAt: time,
});

export const inboxSchema = z.object({ waiting: z.array(requestSchema), settled: z.array(requestSchema) });

export const cardSchema = z.object({
  /** As in chat, with only the buttons that the caller can use. */
  card: z.unknown() as z.ZodType<Card>,
  args: z.string(),
  /** Null where the caller may not see the run. */
  runId: z.string().nullable(),
});

const runLineSchema = z.object({
  id: z.string(),
  title: z.string(),
  status: z.string(),
  agentId: z.string(),
  requester: z.string(),
  place: z.string(),
  createdAt: time,
  endedAt: time.nullable(),
});

export const activitySchema = z.object({ runs: z.array(runLineSchema), hasMore: z.boolean() });

export const timelineSchema = runLineSchema.extend({
  entries: z.array(
    z.object({
      /** Null for what is still going on. */
      at: time.nullable(),
      title: z.string(),
      status: z.string(),
      note: z.string().optional(),
      approvalId: z.string().optional(),
      details: z.array(z.object({ label: z.string(), text: z.string() })),
    }),
  ),
  /** How many of the earliest calls are left out. */
  omitted: z.int(),
});

const sumsSchema = z.object({
  name: z.string(),
  requests: z.int(),
  input: z.int(),
  output: z.int(),
  /** Of the requests whose price is known. Null when none is. */
  usd: z.number().nullable(),
  unpriced: z.int(),
});

const waitsSchema = z.object({ name: z.string(), answered: z.int(), medianMs: z.number().nullable() });

export const usageSchema = z.object({
  timeZone: z.string(),
  total: sumsSchema,
  days: z.array(sumsSchema),
  breakdown: z.array(sumsSchema),
  approvals: waitsSchema.extend({ expired: z.int(), days: z.array(waitsSchema) }),
});

export type WireInbox = z.output<typeof inboxSchema>;
export type WireCard = z.output<typeof cardSchema>;
export type WireActivity = z.output<typeof activitySchema>;
export type WireTimeline = z.output<typeof timelineSchema>;
export type WireUsage = z.output<typeof usageSchema>;
