export const PROVIDER_APIS = [
  'anthropic',
  'openai',
  'google',
  'openrouter',
  'xai',
  'fal',
  'openai-compatible',
] as const;

export const EFFORTS = ['off', 'minimal', 'low', 'medium', 'high', 'xhigh'] as const;

/** How much a model is to reason before it answers. */
export type Effort = (typeof EFFORTS)[number];
