export const PROVIDER_APIS = [
  'anthropic',
  'openai',
  'google',
  'openrouter',
  'xai',
  'fal',
  'openai-compatible',
] as const;
