interface DefaultModels {
  /** Used when nothing names a model and this provider has a key. */
  chat?: string;
  image?: string;
  /** In place of `image`, where that can't make a transparent background. */
  transparentImage?: string;
  /** In place of `image`, where that can't edit. */
  imageEdit?: string;
}

/** Every model that is chosen for someone. Check each against its provider's list of shutdowns before a release. */
export const DEFAULT_MODELS = {
  anthropic: { chat: 'claude-sonnet-4-6' },
  openai: { chat: 'gpt-5.4', image: 'gpt-image-2', transparentImage: 'gpt-image-2.5-flare' },
  google: { chat: 'gemini-flash-latest', image: 'gemini-nano-banana-2.1' },
  openrouter: { chat: 'openrouter/auto', image: 'google/gemini-nano-banana-2.1' },
  xai: { image: 'grok-imagine-image' },
  fal: { image: 'fal-ai/flux/dev', imageEdit: 'fal-ai/flux/dev/image-to-image' },
} as const satisfies Record<string, DefaultModels>;
