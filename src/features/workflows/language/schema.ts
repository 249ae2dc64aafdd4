import { z } from 'zod';
import { termsShape } from '../../../config/approvals.ts';
import { duration, identifier, person } from '../../../config/fields.ts';
import { MAX_STDOUT_BYTES } from '../../../config/workflow-limits.ts';
import { parseDuration } from '../../../lib/duration.ts';

const MAX_TEXT_CHARACTERS = 20_000;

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

const flag = z.boolean().optional();

const approval = z.strictObject({
  prompt: filled.optional(),
  preview: filled.optional(),
  items: z.array(z.unknown()).optional(),
  requiredApprover: person.optional(),
  requireDifferentApprover: flag,
  initiatedBy: filled.optional(),
  ...termsShape,
});

const retry = z.strictObject({
  attempts: attempts.optional(),
  max: attempts.optional(),
  delay: duration.optional(),
  delayMs: milliseconds.optional(),
  backoff: z.enum(['fixed', 'exponential']).optional(),
  maxDelayMs: milliseconds.optional(),
  jitter: flag,
});

const anyKeys = z.record(z.string(), z.unknown());

const parallelOf = <Branches extends z.ZodType>(branches: Branches) =>
  z.union([
    branches,
    z.strictObject({ branches, wait: z.enum(['all', 'any']).optional(), timeoutMs: milliseconds.min(1).optional() }),
  ]);

/** One step, with those inside it left unread, so that a mistake in one step hides none in another. */
export const stepSchema = z.strictObject({
  id: name,
  description: text.optional(),
  run: filled.optional(),
  command: filled.optional(),
  pipeline: filled.optional(),
  workflow: filled.optional(),
  workflowArgs: z.unknown().pipe(anyKeys).optional(),
  approval: z.union([filled, approval]).optional(),
  reply: filled.optional(),
  input: z
    .strictObject({ prompt: filled, responseSchema: z.unknown().pipe(anyKeys), defaults: z.unknown().optional() })
    .optional(),
  parallel: parallelOf(z.array(z.unknown())).optional(),
  forEach: filled.optional(),
  as: name.optional(),
  itemVar: name.optional(),
  indexVar: name.optional(),
  batchSize: z.int().min(1).optional(),
  pauseMs: milliseconds.optional(),
  steps: z.array(z.unknown()).optional(),
  when: filled.optional(),
  condition: filled.optional(),
  stdin: z.unknown().optional(),
  env: env.optional(),
  cwd: filled.optional(),
  timeout: duration.optional(),
  timeoutMs: milliseconds.min(1).optional(),
  maxStdoutBytes: z.int().min(1).max(MAX_STDOUT_BYTES).optional(),
  retry: z.union([attempts, retry]).optional(),
  onError: z.enum(['stop', 'continue', 'skip_rest']).optional(),
});

export type WrittenStep = z.output<typeof stepSchema>;

/** A value of each type that an argument can declare. */
const LIKE: Record<string, unknown> = {
  string: '',
  number: 0,
  integer: 0,
  int: 0,
  boolean: false,
  array: [],
  object: {},
};

const arg = z
  .strictObject({
    default: z.unknown().optional(),
    description: text.optional(),
    type: z.enum(Object.keys(LIKE)).optional(),
    required: flag,
  })
  .transform(({ type, required, ...rest }) => ({
    ...(required === false && { default: '' }),
    ...rest,
    like: type && LIKE[type],
  }));

/** A name is typed in commands, so a title becomes one word. */
const title = z
  .string()
  .transform((typed) => typed.trim().replace(/\s+/g, '-'))
  .pipe(identifier);

export const headSchema = z.object({
  name: title.optional(),
  description: text.optional(),
  version: text.optional(),
  args: z.record(name, arg).default({}),
  env: env.optional(),
  cwd: filled.optional(),
  costLimit: z.strictObject({ maxUsd: z.number().min(0), action: z.enum(['warn', 'stop']).default('warn') }).optional(),
});

const MAX_NESTING_DEPTH = 3;

function stepsSchema(depth: number): z.ZodType {
  const inner =
    depth < MAX_NESTING_DEPTH
      ? stepsSchema(depth + 1)
      : z.never(`nests blocks deeper than ${MAX_NESTING_DEPTH} levels. Flatten them`);
  return z.array(stepSchema.extend({ parallel: parallelOf(inner).optional(), steps: inner.optional() })).min(1);
}

export const fileSchema = z.strictObject({ ...headSchema.shape, steps: stepsSchema(0) });
