/** Who is signed in, and how the server is. */
import { z } from 'zod';
import { ROLES } from '../people.ts';

/** What every page says at its top, for as long as it is so. */
const noticeSchema = z.object({
  kind: z.enum(['pause', 'config', 'rules', 'files', 'restart', 'account']),
  text: z.string(),
  /** The cause, for admins. */
  detail: z.string().nullable(),
});

export const overviewSchema = z.object({
  person: z.string(),
  /** Only an invited user has one. */
  name: z.string().nullable(),
  role: z.enum(ROLES),
  /** The address of the local chat, if this person can use it. */
  chat: z.string().nullable(),
  waiting: z.int(),
  pausedBy: z.string().nullable(),
  notices: z.array(noticeSchema),
});

export const statusSchema = z.object({
  version: z.string(),
  startedAt: z.iso.datetime(),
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

export type WireNotice = z.output<typeof noticeSchema>;
export type WireOverview = z.output<typeof overviewSchema>;
export type WireStatus = z.output<typeof statusSchema>;
