/** The forms of the answers that are made for the console's pages. */
import { z } from 'zod';
import type { Card } from '../channel/card.ts';

const time = z.iso.datetime();

export const overviewSchema = z.object({
  person: z.string(),
  /** Only an invited user has one. */
  name: z.string().nullable(),
  role: z.enum(['admin', 'approver', 'member', 'agent']),
  /** The address of the local chat, if this person can use it. */
  chat: z.string().nullable(),
  waiting: z.int(),
  pausedBy: z.string().nullable(),
});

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

export const trialSchema = z.object({
  verdict: z.enum(['allow', 'ask', 'refuse']),
  ruleId: z.string().nullable(),
  explanation: z.array(z.tuple([z.string(), z.string()])),
});

export const ruleSchema = z.object({
  id: z.string(),
  then: z.string(),
  tools: z.array(z.string()),
  reason: z.string().nullable(),
  shadow: z.boolean(),
  source: z.string(),
  /** These two are set for a rule that was made from a card. */
  author: z.string().nullable(),
  covers: z.string().nullable(),
  expiresAt: z.string().nullable(),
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

export const peopleSchema = z.object({
  pairings: z.array(z.object({ code: z.string(), person: z.string(), name: z.string(), expiresAt: time })),
  paired: z.array(z.object({ person: z.string(), name: z.string(), admin: z.boolean(), pairedAt: time })),
  /** The people and groups that the config and the rules give a role. */
  configured: z.array(z.object({ entry: z.string(), role: z.enum(['admin', 'approver']) })),
});

export const statusSchema = z.object({
  version: z.string(),
  startedAt: time,
  channels: z.array(
    z.object({
      id: z.string(),
      status: z.string(),
      problem: z.string().optional(),
      dmPolicy: z.string(),
      groupPolicy: z.string(),
      /** Messages that wait to be sent, and those that were given up. */
      unsent: z.int(),
      failed: z.int(),
    }),
  ),
  connections: z.array(z.object({ id: z.string(), connected: z.boolean(), status: z.string() })),
  warnings: z.array(z.string()),
});

export const settingKeySchema = z.object({ key: z.string(), source: z.enum(['stored', 'config', 'unset']) });

export type WireOverview = z.output<typeof overviewSchema>;
export type WireInbox = z.output<typeof inboxSchema>;
export type WireCard = z.output<typeof cardSchema>;
export type WireActivity = z.output<typeof activitySchema>;
export type WireTimeline = z.output<typeof timelineSchema>;
export type WireTrial = z.output<typeof trialSchema>;
export type WireRule = z.output<typeof ruleSchema>;
export type WireUsage = z.output<typeof usageSchema>;
export type WirePeople = z.output<typeof peopleSchema>;
export type WireStatus = z.output<typeof statusSchema>;
export type WireSettingKey = z.output<typeof settingKeySchema>;
