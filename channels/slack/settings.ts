import { z } from 'zod';
import { httpUrl, secret } from '../../src/contracts/config-values.ts';

export const settings = {
  mode: z.enum(['socket', 'http']).default('socket'),
  botToken: secret.optional(),
  appToken: secret.optional(),
  signingSecret: secret.optional(),
  userToken: secret.optional(),
  apiUrl: httpUrl.default('https://slack.com/api/'),
  webhookPath: z
    .string()
    .regex(/^(\/[\w.-]+)+$/, 'must be a path such as /slack/events')
    .default('/slack/events'),
  slashCommand: z.strictObject({ enabled: z.boolean().default(true), name: z.string().min(1).optional() }).prefault({}),
  agentView: z.boolean().default(true),
  suggestedPrompts: z
    .array(z.strictObject({ title: z.string().min(1), message: z.string().min(1) }))
    .max(4)
    .default([]),
};

export type SlackSettings = z.output<z.ZodObject<typeof settings>>;
