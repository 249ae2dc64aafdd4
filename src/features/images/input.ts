import { z } from 'zod';
import { MAX_TIMEOUT_MS } from '../../config/images.ts';
import { pathArgument } from '../tools/boundary.ts';

export const RATIOS = ['1:1', '2:3', '3:2', '3:4', '4:3', '4:5', '5:4', '9:16', '16:9', '21:9'] as const;
export const RESOLUTIONS = ['1K', '2K', '4K'] as const;
export const MAX_REFERENCES = 5;

export type Size = `${number}x${number}`;
export type Ratio = (typeof RATIOS)[number];
export type Resolution = (typeof RESOLUTIONS)[number];

const background = z.enum(['transparent', 'opaque', 'auto']);
const reference = pathArgument.describe(
  'The name of an image attached or generated in this conversation, its media:ID, or a path in the workspace',
);

const fields = z.strictObject({
  action: z
    .enum(['generate', 'edit', 'list'])
    .default('generate')
    .describe('"list" shows the models, and the images of this conversation'),
  prompt: z.string().trim().min(1).max(32_000).optional(),
  model: z.string().min(1).max(300).optional().describe('provider/model. No other is tried then, so rarely give it'),
  image: reference.optional(),
  images: z.array(reference).max(MAX_REFERENCES).optional(),
  size: z
    .string()
    .regex(/^[1-9]\d{1,3}x[1-9]\d{1,3}$/, 'must be WIDTHxHEIGHT, such as 1536x1024')
    .transform((size) => size as Size)
    .optional(),
  aspectRatio: z.enum(RATIOS).optional(),
  resolution: z.enum(RESOLUTIONS).optional(),
  quality: z.enum(['low', 'medium', 'high', 'auto']).optional(),
  outputFormat: z.enum(['png', 'jpeg', 'webp']).optional(),
  background: background.optional(),
  count: z.int().min(1).max(4).default(1),
  timeoutMs: z.int().min(1).max(MAX_TIMEOUT_MS).optional().describe('For each model that is tried'),
  filename: z.string().min(1).max(200).optional(),
  openai: z
    .strictObject({
      background: background.optional(),
      moderation: z.enum(['low', 'auto']).optional(),
      outputCompression: z.int().min(0).max(100).optional(),
      user: z.string().min(1).max(200).optional(),
    })
    .optional(),
});

export type ImageInput = z.output<typeof fields>;

export const referencesOf = ({ image, images = [] }: ImageInput): string[] => [
  ...new Set(image ? [image, ...images] : images),
];

export const backgroundOf = (input: ImageInput) => input.openai?.background ?? input.background;

export const imageInput = fields.superRefine((input, context) => {
  if (input.action === 'list') return;
  const flag = (key: keyof ImageInput, message: string) => context.addIssue({ code: 'custom', path: [key], message });
  const { length } = referencesOf(input);
  if (!input.prompt) flag('prompt', `is needed to ${input.action}`);
  if (input.action === 'edit' && length === 0) flag('image', 'is needed to edit');
  if (length > MAX_REFERENCES) flag('images', `may hold ${MAX_REFERENCES} at most, counting "image"`);
  if (input.background && input.background !== backgroundOf(input))
    flag('background', 'contradicts openai.background, so give only one');
  if (backgroundOf(input) === 'transparent' && input.outputFormat === 'jpeg')
    flag('outputFormat', 'must be png or webp for a transparent background');
});
