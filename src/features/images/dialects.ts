import type { ImageModelV3, SharedV3ProviderOptions } from '@ai-sdk/provider';
import { DEFAULT_MODELS } from '../../core/models/defaults.ts';
import type { ModelRef } from '../../core/models/names.ts';
import type { Provider } from '../../core/models/providers.ts';
import type { Canvas, Geometry } from './geometry.ts';
import { backgroundOf, type ImageInput, MAX_REFERENCES, RATIOS, RESOLUTIONS, referencesOf } from './input.ts';
import type { Reach } from './transport.ts';

export type Hints = Pick<ImageInput, 'quality' | 'outputFormat'> & NonNullable<ImageInput['openai']>;

export type ImageSettings = Geometry & Hints;

interface ModelFeatures {
  canvas: Canvas;
  references: number;
  /** The options that it does without, besides the hints that it doesn't list. */
  drops?: (keyof Geometry)[];
  hints?: (keyof Hints)[];
  /** Where that is fewer than its SDK claims. */
  imagesPerRequest?: number;
}

export interface Connection {
  baseURL: string;
  apiKey?: string;
  fetch: typeof fetch;
}

/** What one API can do, and how its SDK is told. Each SDK is imported on first use. */
export interface ImageDialect {
  /** Only an API that has one is auto-detected. */
  defaultModel?: string;
  /** The sibling of a model that can do what the model itself can't. */
  substitute?(model: ModelRef, input: ImageInput): string | undefined;
  abilities(id: string, input: ImageInput): ModelFeatures;
  options(settings: ImageSettings): SharedV3ProviderOptions;
  reach?: Reach;
  open(connection: Connection, id: string): Promise<ImageModelV3>;
}

const isEdit = (input: ImageInput): boolean => referencesOf(input).length > 0;

function gptImageHints(input: ImageInput): (keyof Hints)[] {
  const hints: (keyof Hints)[] = ['quality', 'outputFormat', 'background', 'user'];
  if (!isEdit(input)) hints.push('moderation');
  if (input.outputFormat && input.outputFormat !== 'png') hints.push('outputCompression');
  return hints;
}

const GPT_SIZES = ['1024x1024', '1536x1024', '1024x1536'] as const;
const LARGE_GPT_SIZES = [...GPT_SIZES, '2048x2048', '2048x1152', '1152x2048', '3840x2160', '2160x3840'] as const;
const OPAQUE_ONLY = /^gpt-image-2(?:-\d{4}-\d\d-\d\d)?$/;

export const openai: ImageDialect = {
  defaultModel: DEFAULT_MODELS.openai.image,
  // Behind any other address, a model's name may be that of a deployment.
  substitute: ({ id, provider }, input) =>
    OPAQUE_ONLY.test(id) && backgroundOf(input) === 'transparent' && new URL(provider.baseUrl).host === 'api.openai.com'
      ? DEFAULT_MODELS.openai.transparentImage
      : undefined,
  abilities(id, input) {
    if (id === 'dall-e-2') return { canvas: { sizes: ['256x256', '512x512', '1024x1024'] }, references: 0 };
    if (id === 'dall-e-3') return { canvas: { sizes: ['1024x1024', '1792x1024', '1024x1792'] }, references: 0 };
    const sizes = id.startsWith('gpt-image-1') ? GPT_SIZES : LARGE_GPT_SIZES;
    return { canvas: { sizes }, references: MAX_REFERENCES, hints: gptImageHints(input) };
  },
  options: ({ size: _, ...hints }) => ({ openai: hints }),
  open: async (connection, id) => (await import('@ai-sdk/openai')).createOpenAI(connection).image(id),
};

const compatible: ImageDialect = {
  // A proxy for OpenAI's models takes their hints. Any other server might drop them without a word.
  abilities: (id, input) => ({
    canvas: { sizes: 'any' },
    references: MAX_REFERENCES,
    hints: id.includes('gpt-image') ? gptImageHints(input) : [],
  }),
  options: ({ size: _, outputFormat, outputCompression, ...hints }) => ({
    compatible: { ...hints, output_format: outputFormat, output_compression: outputCompression },
  }),
  async open(connection, id) {
    const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
    return createOpenAICompatible({ ...connection, name: 'compatible' }).imageModel(id);
  },
};

const geminiAbilities = (id: string): ModelFeatures => ({
  canvas: { ratios: RATIOS, resolutions: id.includes('gemini-2') ? [] : RESOLUTIONS },
  references: MAX_REFERENCES,
  imagesPerRequest: 1,
});

const COMMON_RATIOS = ['1:1', '3:4', '4:3', '9:16', '16:9'] as const;

const google: ImageDialect = {
  defaultModel: DEFAULT_MODELS.google.image,
  abilities: (id) =>
    id.startsWith('gemini-')
      ? geminiAbilities(id)
      : { canvas: { ratios: COMMON_RATIOS, resolutions: [] }, references: 0 },
  // This replaces the imageConfig that the SDK builds, so it repeats the ratio.
  options: ({ aspectRatio, resolution }) => ({
    google: resolution ? { imageConfig: { aspectRatio, imageSize: resolution } } : {},
  }),
  open: async (connection, id) => (await import('@ai-sdk/google')).createGoogleGenerativeAI(connection).image(id),
};

const openrouter: ImageDialect = {
  defaultModel: DEFAULT_MODELS.openrouter.image,
  abilities: geminiAbilities,
  options: ({ resolution }) => ({ openrouter: { resolution } }),
  open: async (connection, id) =>
    (await import('@openrouter/ai-sdk-provider')).createOpenRouter(connection).imageModel(id),
};

const xai: ImageDialect = {
  defaultModel: DEFAULT_MODELS.xai.image,
  abilities: () => ({
    canvas: { ratios: [...COMMON_RATIOS, '2:3', '3:2'], resolutions: ['1K', '2K'] },
    references: MAX_REFERENCES,
  }),
  options: ({ resolution }) => ({ xai: { resolution: resolution?.toLowerCase() } }),
  open: async (connection, id) => (await import('@ai-sdk/xai')).createXai(connection).image(id),
};

const fal: ImageDialect = {
  defaultModel: DEFAULT_MODELS.fal.image,
  substitute: ({ id }, input) =>
    id === DEFAULT_MODELS.fal.image && isEdit(input) ? DEFAULT_MODELS.fal.imageEdit : undefined,
  abilities: (_, input) => ({
    canvas: { sizes: 'any' },
    references: 1,
    // An edit keeps the shape of its image.
    drops: isEdit(input) ? ['aspectRatio', 'resolution'] : [],
    hints: input.outputFormat === 'webp' ? [] : ['outputFormat'],
  }),
  // With syncMode the image comes in the answer, and not as a link to a public host.
  options: ({ outputFormat }) => ({ fal: { outputFormat, syncMode: true } }),
  open: async (connection, id) => (await import('@ai-sdk/fal')).createFal(connection).image(id),
};

export const DIALECTS: Partial<Record<Provider['api'], ImageDialect>> = {
  openai,
  'openai-compatible': compatible,
  google,
  openrouter,
  xai,
  fal,
};
