/** The forms of the answers that only admins and the console read. */
import { z } from 'zod';
import { VERDICTS } from '../actions.ts';
import { levelSchema as level } from './api.ts';

const time = z.iso.datetime();

export const profileSchema = z.object({
  agentName: z.string(),
  level,
  preset: z.string().nullable(),
  /** Those that the agent sets itself. */
  capabilities: z.record(z.string(), level),
  /** For every capability, with the preset and the organisation's limits applied. */
  effective: z.record(z.string(), level),
  tools: z.array(
    z.object({
      name: z.string(),
      description: z.string(),
      capability: z.string(),
      effect: z.enum(['read', 'write', 'execute']),
      dangerous: z.boolean(),
      granted: z.boolean(),
      grantedBy: z.enum(['allowedTools', 'toolbelt', 'feature']),
      /** False while its program or key is missing. */
      available: z.boolean(),
      /** What the gate says before any rule is applied. */
      verdict: z.enum(VERDICTS),
      level,
      /** The scope whose level is the lowest. */
      setBy: z.string(),
    }),
  ),
});

/** A name under one of an agent's keys, for which the installation has nothing. */
export const staleSchema = z.object({
  key: z.enum(['toolbelt', 'capabilities', 'localTools', 'repos', 'credentials', 'delegates', 'skills']),
  name: z.string(),
});

export const resourcesSchema = z.object({
  workspace: z.string(),
  /** The other agents whose workspace is this one, or holds it. */
  sharedWith: z.array(z.string()),
  /** One that is not `granted` was taken away, and comes back as it was. */
  directories: z.array(z.object({ path: z.string(), writable: z.boolean(), granted: z.boolean() })),
  /** A channel may add to them. */
  skills: z.array(z.object({ name: z.string(), description: z.string() })),
  skillsFrom: z.enum(['agent', 'config']),
  skillsDir: z.string(),
  stale: z.array(staleSchema),
  /** What else is amiss in its file. */
  warnings: z.array(z.string()),
});

export const workspaceItemSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('folder'),
    path: z.string(),
    entries: z.array(
      z.object({
        name: z.string(),
        type: z.enum(['folder', 'file', 'link', 'other']),
        size: z.int().nullable(),
        changedAt: time.nullable(),
      }),
    ),
    /** Including those left out of `entries`. */
    total: z.int(),
  }),
  z.object({
    type: z.literal('file'),
    path: z.string(),
    size: z.int(),
    text: z.string().nullable(),
    /** Why `text` is missing or cut. */
    note: z.string().nullable(),
  }),
]);

export const settingSchema = z.object({ key: z.string(), value: z.string(), encrypted: z.boolean() });

const userRole = z.enum(['admin', 'approver', 'user']);

export const userSchema = z.object({
  id: z.string(),
  person: z.string(),
  name: z.string(),
  email: z.string().nullable(),
  role: userRole,
  /** They answer cards whomever the config names: by their role, or as an admin who is an approver too. */
  approver: z.boolean(),
  /** Who made the invitation or the reset link that they last used. */
  linkFrom: z.string().nullable(),
  createdAt: time,
});

export const inviteSchema = z.object({
  id: z.string(),
  email: z.string().nullable(),
  role: userRole,
  type: z.enum(['invite', 'reset']),
  status: z.enum(['pending', 'claimed', 'expired']),
  expiresAt: time,
  createdAt: time,
});

export const tokenSchema = z.object({
  name: z.string(),
  role: z.string(),
  agent: z.string().nullable(),
  person: z.string().nullable(),
  source: z.string(),
  /** A person, `cli` or `config`. Null where no creator is known. */
  createdBy: z.string().nullable(),
  /** No higher than its creator's role is now. Null while the token that made it is missing from the config. */
  effectiveRole: z.string().nullable(),
  /** Null for a token of the config. */
  createdAt: time.nullable(),
  /** To the minute. Null where no use is recorded. */
  lastUsedAt: time.nullable(),
});

export const auditPageSchema = z.object({
  entries: z.array(
    z.object({
      id: z.string(),
      eventType: z.string(),
      actorId: z.string(),
      actorEmail: z.string().nullable(),
      metadata: z.unknown(),
      hmac: z.string(),
      /** The action that it belongs to. */
      actionId: z.string().nullable(),
      createdAt: z.string(),
    }),
  ),
  total: z.int(),
  page: z.int(),
  limit: z.int(),
});

export const verificationSchema = z.object({
  verified: z.boolean(),
  entriesChecked: z.int(),
  tamperedEntries: z.array(z.string()),
  /** In words, with what to do. A cut tail shows only here, since its rows are gone. */
  findings: z.array(z.string()),
});

export type StaleReference = z.output<typeof staleSchema>;
export type WireResources = z.output<typeof resourcesSchema>;
export type WireWorkspaceItem = z.output<typeof workspaceItemSchema>;
export type WireSetting = z.output<typeof settingSchema>;
export type WireUser = z.output<typeof userSchema>;
export type WireInvite = z.output<typeof inviteSchema>;
export type WireToken = z.output<typeof tokenSchema>;
export type WireAuditPage = z.output<typeof auditPageSchema>;
export type WireVerification = z.output<typeof verificationSchema>;
