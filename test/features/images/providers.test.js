import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { listCandidates } from '../../../src/features/images/candidates.ts';
import { planFor } from '../../../src/features/images/plan.ts';
import { requestPictures } from '../../../src/features/images/request.ts';
import { createImageTool } from '../../../src/features/images/tool.ts';
import { asPicture } from '../../../src/lib/image-formats.ts';
import { load } from '../../config/load.js';
import { dataUrl, keyOf, LoopbackImages, png } from '../../platforms/images.js';

const MODELS = ['openai/gpt-image-2', 'google/gemini-3', 'openrouter/a/b', 'xai/grok', 'fal/fal-ai/flux/dev', 'lan/sd'];
const providerOf = (model) => model.split('/')[0];
const [cat, dog] = [png('cat'), png('dog')];

async function start() {
  const started = await LoopbackImages.start();
  onTestFinished(() => started.close());
  return started;
}

let server;
beforeEach(async () => {
  server = await start();
});

/** Through the provider's real SDK. */
async function ask(model, { references = [], timeoutMs = 60_000, ...args } = {}) {
  const config = load(JSON.stringify({ models: { image: model, providers: server.providers(providerOf(model)) } }));
  const input = createImageTool().parse({ prompt: 'A fox', images: references.map((_, at) => `${at}.png`), ...args });
  const { signal } = new AbortController();
  const order = { ...input, references: references.map(asPicture), timeoutMs, signal };
  const { pictures, failure } = await requestPictures(
    planFor(listCandidates(config, config.registry.imageProviders)[0], input),
    order,
  );
  return { images: pictures.map(({ bytes }) => Buffer.from(bytes)), failure };
}

const everything = {
  aspectRatio: '16:9',
  resolution: '2K',
  quality: 'low',
  outputFormat: 'jpeg',
  background: 'opaque',
  openai: { moderation: 'low', outputCompression: 60, user: 'u42' },
};
const plain = { prompt: 'A fox', n: 1 };
const gpt = {
  ...plain,
  model: 'gpt-image-2',
  size: '2048x1152',
  quality: 'low',
  output_format: 'jpeg',
  background: 'opaque',
  moderation: 'low',
  output_compression: 60,
  user: 'u42',
};
const b64 = { response_format: 'b64_json' };

test.each([
  ['openai/gpt-image-2', '/images/generations', gpt],
  ['lan/gpt-image-2', '/images/generations', { ...gpt, ...b64 }],
  ['lan/sd', '/images/generations', { ...plain, ...b64, model: 'sd', size: '2048x1152' }],
  ['xai/grok', '/images/generations', { ...plain, ...b64, model: 'grok', aspect_ratio: '16:9', resolution: '2k' }],
  ['openrouter/a/b', '/images', { ...plain, model: 'a/b', aspect_ratio: '16:9', resolution: '2K' }],
  [
    'fal/fal-ai/flux/dev',
    '/fal-ai/flux/dev',
    {
      prompt: 'A fox',
      num_images: 1,
      image_size: { width: 2048, height: 1152 },
      output_format: 'jpeg',
      sync_mode: true,
    },
  ],
  [
    'google/gemini-3',
    '/models/gemini-3:generateContent',
    {
      contents: [{ role: 'user', parts: [{ text: 'A fox' }] }],
      generationConfig: { responseModalities: ['IMAGE'], imageConfig: { aspectRatio: '16:9', imageSize: '2K' } },
    },
  ],
  [
    'google/imagen-4',
    '/models/imagen-4:predict',
    { instances: [{ prompt: 'A fox' }], parameters: { sampleCount: 1, aspectRatio: '16:9' } },
  ],
])('%s is sent what it takes, and nothing else', async (model, path, body) => {
  expect(await ask(model, everything)).toEqual({ images: [png('0')] });
  expect(server.requests.map((request) => [request.path, request.body])).toEqual([[path, body]]);
});

const inline = (bytes) => ({ inlineData: { mimeType: 'image/png', data: bytes.toString('base64') } });

test.each([
  ['openai/gpt-image-2', [cat, dog], '/images/edits', { 'image[]': [cat, dog], prompt: 'A fox' }],
  ['lan/sd', [cat], '/images/edits', { image: [cat] }],
  ['xai/grok', [cat, dog], '/images/edits', { images: [{ url: dataUrl(cat) }, { url: dataUrl(dog) }] }],
  ['openrouter/a/b', [cat], '/images', { input_references: [{ image_url: { url: dataUrl(cat) } }] }],
  ['fal/fal-ai/flux/dev', [cat], '/fal-ai/flux/dev/image-to-image', { image_url: dataUrl(cat) }],
  ['google/gemini-3', [cat], '/models/gemini-3:generateContent', { contents: [{ parts: [{}, inline(cat)] }] }],
])('%s edits', async (model, references, path, body) => {
  expect(await ask(model, { references })).toEqual({ images: [png('0')] });
  expect(server.requests).toMatchObject([{ path, body }]);
});

test.each(MODELS)('%s makes four, in as many requests as it needs', async (model) => {
  const { images } = await ask(model, { count: 4 });
  expect(images.sort(Buffer.compare)).toEqual([...'0123'].map(png));
  expect(server.made).toHaveLength(4);
});

test.each(MODELS)('a failure of %s has its cause, and no key', async (model) => {
  const name = providerOf(model);
  server.answers(
    name,
    { status: 429, message: `Slow down, ${keyOf(name)}` },
    { status: 401, message: 'Bad key-of-***' },
  );
  expect((await ask(model)).failure).toBe('HTTP 429: Slow down, [key]');
  expect((await ask(model)).failure).toBe(`HTTP 401: the key was refused. Check the key of provider "${name}".`);
});

test.each(MODELS)('%s is not followed to another address', async (model) => {
  const other = await start();
  server.answers(providerOf(model), { status: 307, headers: { location: `${other.origin}/files/a` } });
  expect((await ask(model)).failure).toContain('It redirects (HTTP 307)');
  expect(other.requests).toEqual([]);
});

test.each([
  ['fal/fal-ai/flux/dev', 'images'],
  ['xai/grok', 'data'],
  ['lan/sd', 'data'],
])('a link from %s is fetched only from its own origin, and without the key', async (model, field) => {
  const other = await start();
  const linkTo = ({ origin }) => ({ json: { [field]: [{ url: `${origin}/files/a` }] } });
  server.answers(providerOf(model), linkTo(server), linkTo(other));
  expect(await ask(model)).toEqual({ images: [png('/a')] });
  expect(JSON.stringify(server.requests[1].headers)).not.toContain('key-of');
  // The OpenAI-compatible SDK refuses a private address before the transport sees it.
  expect((await ask(model)).failure).toContain(model === 'lan/sd' ? 'not allowed' : `${other.origin}/files/a`);
  expect(other.requests).toEqual([]);
});

test.each(
  [
    [{ images: [] }, 'returned no image'],
    [{ images: [Buffer.from('<svg onload="alert(1)"/>')] }, 'is not a PNG'],
    [{ json: { hello: 'world' } }, 'not in the format of its API'],
    [{ images: [Buffer.alloc(97 * 2 ** 20)] }, 'over 128 MB'],
  ].map(([answer, cause]) => [cause, answer]),
)('a useless answer is a failure: %s', async (cause, answer) => {
  server.answers('openai', answer);
  expect(await ask('openai/gpt-image-2')).toEqual({ images: [], failure: expect.stringContaining(cause) });
});

test.each(MODELS)('an image of 12 MB from %s arrives whole', async (model) => {
  const large = png(Buffer.alloc(12 * 2 ** 20, 'fox'));
  server.answers(providerOf(model), { images: [large] });
  const { images, failure } = await ask(model);
  expect(failure).toBeUndefined();
  expect(images[0].equals(large)).toBe(true);
});

test('a provider that is silent or down is a failure', async () => {
  server.answers('xai', { hang: true });
  expect((await ask('xai/grok', { timeoutMs: 50 })).failure).toContain('No answer within 50ms');
  server.close();
  expect((await ask('xai/grok')).failure).toContain('ECONNREFUSED');
});
