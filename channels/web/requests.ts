import { z } from 'zod';
import { ACTIONS } from '../../src/contracts/channel/adapter.ts';
import { EMOJI, MAX_MESSAGES } from '../../src/contracts/wire/local-chat.ts';
import { clip, oneLine, revealInvisible } from '../../src/lib/text.ts';

const nonce = z.string().regex(/^[\w-]{1,64}$/);

const messageId = z.string().regex(/^\d{1,20}$/);

const place = {
  channel: z.string().max(200),
  thread: messageId.optional(),
};

export const historyRequest = z.strictObject({
  ...place,
  limit: z.coerce.number().int().min(1).max(MAX_MESSAGES).default(100),
});

export const messageRequest = z.strictObject({
  ...place,
  nonce,
  text: z.string().trim(),
  files: z.array(z.string().max(64)).default([]),
});

export const editRequest = z.strictObject({ ...place, id: messageId, nonce, text: z.string().trim() });

export const reactionRequest = z.strictObject({
  ...place,
  id: messageId,
  nonce,
  emoji: z.enum(EMOJI),
  present: z.boolean(),
});

export const uploadRequest = z.strictObject({
  channel: place.channel,
  name: z
    .string()
    .min(1)
    .transform((name) => clip(revealInvisible(oneLine(name)), 200)),
  type: z
    .string()
    .regex(/^[\w.+-]{1,100}\/[\w.+-]{1,100}$/)
    .optional()
    .catch(undefined),
});

export const clickRequest = z.strictObject({
  nonce,
  action: z.enum(ACTIONS),
  target: z.string().min(1).max(200),
  values: z.record(z.string(), z.string()).optional(),
});
