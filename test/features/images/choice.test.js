import { expect, test } from 'vitest';
import { listCandidates } from '../../../src/features/images/candidates.ts';
import { nameFor } from '../../../src/features/images/deliver.ts';
import { planFor } from '../../../src/features/images/plan.ts';
import { createImageTool } from '../../../src/features/images/tool.ts';
import { load, mistake } from '../../config/load.js';

// These providers have their default addresses, so nothing in this file may send a request.
const env = { OPENAI_API_KEY: 'a', GEMINI_API_KEY: 'b', OPENROUTER_API_KEY: 'c', XAI_API_KEY: 'd', FAL_KEY: 'e' };
const imageTool = createImageTool();
const candidatesIn = (config) => listCandidates(config, config.registry.imageProviders);
const order = (yaml, keys = env) => candidatesIn(load(yaml, { env: keys })).map(({ name }) => name);

function plan(model, args, providers = '{}') {
  const [first] = candidatesIn(load(`models: { image: ${model}, providers: ${providers} }`, { env }));
  return planFor(first, imageTool.parse({ prompt: 'A fox', ...args }));
}

test("the order is primary, fallbacks, the chat model's provider, then the others by name, each once", () => {
  const image = '{ primary: art, fallbacks: [openai/gpt-image-1, FAL/fal-ai/flux/dev] }';
  expect(order(`models: { default: xai/grok-4, aliases: { art: openai/gpt-image-2 }, image: ${image} }`)).toEqual([
    'openai/gpt-image-2',
    'openai/gpt-image-1',
    'fal/fal-ai/flux/dev',
    'xai/grok-imagine-image',
    'google/gemini-nano-banana-2.1',
    'openrouter/google/gemini-nano-banana-2.1',
  ]);
});

test('only a provider with a key is detected, and detection can be switched off', () => {
  expect(order('{}', { ANTHROPIC_API_KEY: 'a', FAL_KEY: ' ' })).toEqual([]);
  expect(order('{}', { XAI_API_KEY: 'a' })).toEqual(['xai/grok-imagine-image']);
  expect(order('models: { image: { primary: xai/pro, auto_detect: no } }')).toEqual(['xai/pro']);
});

test.each([
  ['opnai/gpt-image-2', /models\.image.* There is no provider "opnai".*openai/],
  ['{ fallbacks: [xai/grok-imagine-image] }', /fallbacks.* has no API key\. Set XAI_API_KEY/],
  ['anthropic/claude-sonnet-4-6', /makes no images/],
  ['fal/../other?x=1', /is not a model's id/],
  ['{ timeout: 2h }', /at most 30m/],
  ['{ timeout: 90 }', /a number with a unit/],
  ['{ fallback: [] }', /not a known key.*fallbacks/],
])('models.image: %s is a mistake', (image, message) => {
  expect(mistake(`models:\n  image: ${image}`, { env: { ANTHROPIC_API_KEY: 'a', FAL_KEY: 'b' } })).toMatch(message);
});

test.each([
  ['openai/gpt-image-2', { size: '3840x2160' }, [], []],
  ['openai/gpt-image-1', { size: '3840x2160' }, ['size=3840x2160 → size=1536x1024'], []],
  ['openai/gpt-image-2', { aspectRatio: '2:3' }, ['aspectRatio=2:3 → size=1024x1536'], []],
  ['openai/gpt-image-2', { size: '1024x1024', aspectRatio: '16:9' }, [], ['aspectRatio=16:9']],
  ['openai/gpt-image-2', { openai: { outputCompression: 0 } }, [], ['outputCompression=0']],
  ['openai/gpt-image-2', { image: 'a', openai: { moderation: 'low' } }, [], ['moderation=low']],
  ['openai/gpt-image-2', { background: 'transparent' }, ['model=openai/gpt-image-2 → openai/gpt-image-2.5-flare'], []],
  ['openai/dall-e-3', { quality: 'high' }, [], ['quality=high']],
  ['google/gemini-3-pro-image', { size: '3840x2160' }, ['size=3840x2160 → aspectRatio=16:9 resolution=4K'], []],
  ['google/gemini-2.5-flash-image', { resolution: '2K' }, [], ['resolution=2K']],
  ['xai/grok', { resolution: '4K', aspectRatio: '1:1' }, ['resolution=4K → resolution=2K'], []],
  ['xai/grok', { size: '512x512', resolution: '1K', aspectRatio: '3:2' }, [], ['size=512x512']],
  [
    'fal/fal-ai/x',
    { image: 'a', aspectRatio: '1:1', outputFormat: 'webp' },
    [],
    ['aspectRatio=1:1', 'outputFormat=webp'],
  ],
  ['ollama/flux', { size: '640x480', background: 'opaque' }, [], ['background=opaque']],
])('%s reports what it does with %j', (model, args, remapped, ignored) => {
  expect(plan(model, args)).toMatchObject({ remapped, ignored });
});

test("a server of one's own keeps its model name for a transparent image", () => {
  const providers = '{ openai: { baseUrl: "http://127.0.0.1:9/v1" } }';
  expect(plan('openai/gpt-image-2', { background: 'transparent' }, providers).model.id).toBe('gpt-image-2');
});

test('a model that would have to drop a reference image is not asked', () => {
  expect(plan('fal/fal-ai/flux/dev', { images: ['a', 'b'] })).toEqual({ problem: 'It takes only 1 reference image.' });
  expect(plan('google/imagen-4.0', { image: 'a' })).toEqual({ problem: "It can't edit." });
});

test.each([
  [{ prompt: undefined }, 'prompt: is needed'],
  [{ action: 'edit' }, 'image: is needed'],
  [{ count: 5 }, 'count:'],
  [{ size: '0x0' }, 'WIDTHxHEIGHT'],
  [{ image: 'a', images: [...'bcdef'] }, '5 at most'],
  [{ background: 'transparent', outputFormat: 'jpeg' }, 'png or webp'],
  [{ background: 'opaque', openai: { background: 'transparent' } }, 'contradicts'],
])('%j is refused', (args, message) => {
  expect(() => imageTool.parse({ prompt: 'A fox', ...args })).toThrow(message);
});

test.each([
  ['../../etc/run me.sh', /^run-me-\w{8}\.png$/],
  ['<!channel>', /^channel-\w{8}\.png$/],
  ['...', /^image-\w{8}\.png$/],
  ['狐'.repeat(200), /^狐{50}-\w{8}\.png$/],
])('the file name hint %s gives a plain name', (hint, name) => {
  expect(nameFor({ extension: 'png' }, hint)).toMatch(name);
});
