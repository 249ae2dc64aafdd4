/** The fields that plugins use too. This file imports nothing of the core, which would end up in their types. */
import { z } from 'zod';
import { DURATION_PATTERN, parseDuration } from '../lib/duration.ts';

/** Resolved against the folder of the file that holds it. */
export const path = z.string().min(1).meta({ path: true });

/** Masked wherever it turns up. */
export const secret = z.string().trim().min(1).meta({ secret: true });

const MAX_DURATION_MS = parseDuration('365d');

export const duration = z
  .string()
  .regex(DURATION_PATTERN, 'must be a number with a unit, such as 90s, 15m, 24h or 7d')
  .transform(parseDuration)
  .refine((ms) => ms > 0 && ms <= MAX_DURATION_MS, 'must be between 1ms and 365d');

export const httpUrl = z.url({ protocol: /^https?$/, error: 'must be a full http:// or https:// address' });
