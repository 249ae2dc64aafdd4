/** The forms of the policy's routes. */
import { z } from 'zod';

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

export type WireTrial = z.output<typeof trialSchema>;
export type WireRule = z.output<typeof ruleSchema>;
