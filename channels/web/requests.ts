import { z } from 'zod';
import { ACTIONS } from '../../src/contracts/channel/adapter.ts';
import { MAX_MESSAGES, MAX_TEXT } from '../../src/contracts/wire/local-chat.ts';

const nonce = z.string().regex(/^[\w-]{1,64}$/);

const place = {
  channel: z.string().max(200),
  thread: z
    .string()
    .regex(/^\d{1,20}$/)
    .optional(),
};

export const historyRequest = z.strictObject({
  ...place,
  limit: z.coerce.number().int().min(1).max(MAX_MESSAGES).default(100),
});

export const messageRequest = z.strictObject({ ...place, nonce, text: z.string().trim().min(1).max(MAX_TEXT) });

export const clickRequest = z.strictObject({
  nonce,
  action: z.enum(ACTIONS),
  target: z.string().min(1).max(200),
  values: z.record(z.string(), z.string()).optional(),
});
