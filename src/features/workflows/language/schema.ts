import { z } from 'zod';
import { termsShape } from '../../../config/approvals.ts';
import { duration, identifier } from '../../../config/fields.ts';
import { MAX_STDOUT_BYTES } from '../../../config/workflow-limits.ts';
import { parseDuration } from '../../../lib/duration.ts';

export const MAX_TEXT_CHARACTERS = 20_000;

const text = z
  .string()
  .max(MAX_TEXT_CHARACTERS)
  .refine((value) => !value.includes('\0'), 'must not hold a NUL');
const filled = text.refine((value) => value.trim() !== '', 'must not be empty');

const name = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,63}$/, 'must be a letter, and then up to 63 letters, digits, dashes or underscores');

const env = z.record(
  z.string().regex(/^[A-Za-z_]\w*$/, 'must be letters, digits and underscores, and not start with a digit'),
  text,
);

/** Timers overflow at about 25 days. */
export const MAX_COMMAND_MS = parseDuration('24h');

const attempts = z.int().min(1).max(20);
const milliseconds = z.int().min(0).max(MAX_COMMAND_MS);

/** One step, with those inside it left unread, so that a mistake in one step hides none in another. */
export const stepSchema = z.strictObject({
  id: name,
  run: filled.optional(),
  command: filled.optional(),
  pipeline: filled.optional(),
  approval: z.union([filled, z.strictObject({ prompt: filled.optional(), ...termsShape })]).optional(),
  reply: filled.optional(),
  parallel: z.array(z.unknown()).optional(),
  forEach: filled.optional(),
  as: name.optional(),
  steps: z.array(z.unknown()).optional(),
  when: filled.optional(),
  condition: filled.optional(),
  stdin: z.unknown().optional(),
  env: env.optional(),
  cwd: filled.optional(),
  timeout: duration.optional(),
  timeoutMs: milliseconds.min(1).optional(),
  maxStdoutBytes: z.int().min(1).max(MAX_STDOUT_BYTES).optional(),
  retry: z
    .union([attempts, z.strictObject({ attempts, delay: duration.optional(), delayMs: milliseconds.optional() })])
    .optional(),
  onError: z.enum(['stop', 'continue']).optional(),
});

export type WrittenStep = z.output<typeof stepSchema>;

export const headSchema = z.object({
  name: identifier.optional(),
  description: text.optional(),
  args: z.record(name, z.strictObject({ default: z.unknown().optional(), description: text.optional() })).default({}),
  env: env.optional(),
  cwd: filled.optional(),
});

const MAX_NESTING_DEPTH = 3;

function stepsSchema(depth: number): z.ZodType {
  const inner =
    depth < MAX_NESTING_DEPTH
      ? stepsSchema(depth + 1)
      : z.never(`nests blocks deeper than ${MAX_NESTING_DEPTH} levels. Flatten them`);
  return z.array(stepSchema.extend({ parallel: inner.optional(), steps: inner.optional() })).min(1);
}

export const fileSchema = z.strictObject({ ...headSchema.shape, steps: stepsSchema(0) });
