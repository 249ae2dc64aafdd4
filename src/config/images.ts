import { z } from 'zod';
import { formatDuration } from '../lib/duration.ts';
import { duration } from './fields.ts';

export const MAX_TIMEOUT_MS = 30 * 60_000;

const settings = z.strictObject({
  primary: z.string().optional(),
  fallbacks: z.array(z.string()).default([]),
  autoDetect: z.boolean().default(true),
  timeout: duration
    .refine((ms) => ms <= MAX_TIMEOUT_MS, `must be at most ${formatDuration(MAX_TIMEOUT_MS)}`)
    .prefault('3m'),
});

/** `models.image`. A plain string is the primary. */
export const imageModelsSchema = z
  .union([z.string(), settings])
  .transform((given) => (typeof given === 'string' ? settings.parse({ primary: given }) : given))
  .prefault({});
