import { z } from 'zod';
import { httpUrl, secret } from '../../src/contracts/config-values.ts';

export const settings = {
  botToken: secret.optional(),
  apiUrl: httpUrl.default('https://api.telegram.org'),
  mode: z.enum(['polling', 'webhook']).default('polling'),
  webhookUrl: httpUrl.optional(),
  webhookPath: z
    .string()
    .regex(/^(?:\/[\w-]+)+$/, 'must be a path such as /telegram/events')
    .default('/telegram/events'),
  webhookSecret: secret
    .regex(/^[\w-]{1,256}$/, 'must be up to 256 letters, digits, dashes or underscores. Try: openssl rand -hex 32')
    .meta({ secret: true })
    .optional(),
};

/** The webhook's settings have values only in webhook mode. */
export type TelegramSettings = Required<z.output<z.ZodObject<typeof settings>>>;
