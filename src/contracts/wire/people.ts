/** The forms of the console's pages about people and keys. */
import { z } from 'zod';

const time = z.iso.datetime();

export const peopleSchema = z.object({
  pairings: z.array(z.object({ code: z.string(), person: z.string(), name: z.string(), expiresAt: time })),
  paired: z.array(
    z.object({ person: z.string(), name: z.string(), admin: z.boolean(), approver: z.boolean(), pairedAt: time }),
  ),
  /** The people and groups that the config and the rules give a role. */
  configured: z.array(z.object({ entry: z.string(), role: z.enum(['admin', 'approver']) })),
  /** False where the config names the approvers, so that being an admin makes nobody one. */
  adminsApprove: z.boolean(),
});

export const settingKeySchema = z.object({
  key: z.string(),
  source: z.enum(['stored', 'config', 'unset']),
  /** For a stored key that is needed: what removing it would break. */
  warning: z.string().optional(),
});

export type WirePeople = z.output<typeof peopleSchema>;
export type WireSettingKey = z.output<typeof settingKeySchema>;
