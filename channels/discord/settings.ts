import type { z } from 'zod';
import { httpUrl, secret } from '../../src/contracts/config-values.ts';

export const settings = {
  botToken: secret.optional(),
  apiUrl: httpUrl.default('https://discord.com/api'),
};

export type DiscordSettings = Required<z.output<z.ZodObject<typeof settings>>>;

export const SNOWFLAKE = /^\d{1,20}$/;
