import { z } from 'zod';
import { httpUrl, path, secret } from '../contracts/config-values.ts';
import { formatDuration } from '../lib/duration.ts';
import { duration } from './fields.ts';

export const MAX_TIMEOUT_MS = 30 * 60_000;

const nodeId = z.string().min(1);

const comfy = z.strictObject({
  mode: z.enum(['local', 'cloud']).default('local'),
  baseUrl: httpUrl.optional(),
  apiKey: secret.optional(),
  workflowPath: path,
  promptNodeId: nodeId,
  promptInputName: z.string().default('text'),
  inputImageNodeId: nodeId.optional(),
  inputImageInputName: z.string().default('image'),
  outputNodeId: nodeId.optional(),
});

export type ComfyConfig = z.output<typeof comfy>;

const settings = z.strictObject({
  primary: z.string().optional(),
  fallbacks: z.array(z.string()).default([]),
  autoDetect: z.boolean().default(true),
  timeout: duration
    .refine((ms) => ms <= MAX_TIMEOUT_MS, `must be at most ${formatDuration(MAX_TIMEOUT_MS)}`)
    .prefault('3m'),
  azureApiVersion: z
    .string()
    .regex(/^[\w-]+$/, 'must be a version such as 2025-04-01-preview')
    .optional(),
  comfy: comfy.optional(),
});

/** `models.image`. A plain string is the primary. */
export const imageModelsSchema = z
  .union([z.string(), settings])
  .transform((given) => (typeof given === 'string' ? settings.parse({ primary: given }) : given))
  .prefault({});
