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
  requesterId: z.string(),
  createdAt: time,
});

export const inboxSchema = z.object({
  waiting: z.array(requestSchema),
  next: z.string().nullable(),
  settled: z.array(requestSchema),
});

export const cardSchema = z.object({
  /** As in chat, with only the buttons that the caller can use. */
  card: z.unknown() as z.ZodType<Card>,
  args: z.string(),
  /** Null where the caller may not see the run. */
  runId: z.string().nullable(),
  /** Of a step: its flow's run. */
  flowId: z.string().nullable(),
});

const runLineSchema = z.object({
  id: z.string(),
  title: z.string(),
  status: z.string(),
  agentId: z.string(),
  requester: z.string(),
  requesterId: z.string(),
  place: z.string(),
  channelId: z.string(),
  /** Its calls that were denied, refused or left to expire, with those of its steps and delegates. */
  notRun: z.array(z.object({ status: z.string(), count: z.int() })),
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
      /** The people whose ids stand in the title, and in the note. Any other id there is part of someone's text. */
      people: z
        .object({ title: z.array(z.string()), note: z.array(z.string()) })
        .partial()
        .optional(),
      approvalId: z.string().optional(),
      /** The run of the flow that a call started. */
      flowId: z.string().optional(),
      actionId: z.int().optional(),
      details: z.array(z.object({ label: z.string(), text: z.string() })),
    }),
  ),
  /** How many of the earliest calls are left out. */
  omitted: z.int(),
  /** The run to cancel in order to stop it: itself, or the flow that goes on after its turn. */
  liveRunId: z.string().nullable(),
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

/** Calls that share a card count once among the `cards`, and each by itself among the others. */
const decisionsSchema = z.object({
  name: z.string(),
  cards: z.int(),
  /** Allowed or denied. */
  answered: z.int(),
  denied: z.int(),
  expired: z.int(),
  medianMs: z.number().nullable(),
});

/** As it stands today, whichever period was asked for. */
const budgetSchema = z.object({
  id: z.string(),
  period: z.enum(['day', 'month']),
  per: z.enum(['all', 'agent', 'person', 'channel']),
  unit: z.enum(['usd', 'tokens']),
  limit: z.number(),
  /** Those with the least left. A `limit` here is after any raise. */
  shares: z.array(z.object({ whose: z.string().nullable(), spent: z.number(), limit: z.number(), left: z.number() })),
  moreShares: z.int(),
  /** What the first of the shares spent on each day of this month. */
  days: z.array(z.object({ name: z.string(), spent: z.number() })),
});

export const usageSchema = z.object({
  timeZone: z.string(),
  total: sumsSchema,
  days: z.array(sumsSchema),
  by: z.enum(['agent', 'person', 'channel', 'model']),
  breakdown: z.array(sumsSchema),
  budgets: z.array(budgetSchema),
  approvals: decisionsSchema.extend({ days: z.array(decisionsSchema) }),
});

export type WireInbox = z.output<typeof inboxSchema>;
export type WireCard = z.output<typeof cardSchema>;
export type WireRunLine = z.output<typeof runLineSchema>;
export type WireActivity = z.output<typeof activitySchema>;
export type WireTimeline = z.output<typeof timelineSchema>;
export type WireUsage = z.output<typeof usageSchema>;
