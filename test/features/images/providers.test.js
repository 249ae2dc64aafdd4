import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { listCandidates } from '../../../src/features/images/candidates.ts';
import { planFor } from '../../../src/features/images/plan.ts';
import { requestPictures } from '../../../src/features/images/request.ts';
import { createImageTool } from '../../../src/features/images/tool.ts';
import { asPicture } from '../../../src/lib/image-formats.ts';
import { load } from '../../config/load.js';
import { dataUrl, keyOf, LoopbackImages, png } from '../../platforms/images.js';
import { scratchDir } from '../../support/world.js';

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
async function ask(model, { references = [], timeoutMs = 60_000, models, ...args } = {}) {
  const config = load(
    JSON.stringify({ models: models ?? { image: model, providers: server.providers(providerOf(model)) } }),
  );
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

test('an Azure deployment is named in the address, and gets its key in a header of its own', async () => {
  expect((await ask('azure/art-prod', { aspectRatio: '1:1', quality: 'low' })).images).toHaveLength(1);
  const models = {
    image: { primary: 'azure/art-prod', azureApiVersion: '2026-01-01' },
    providers: server.providers('azure'),
  };
  expect((await ask('', { models, references: [cat, dog] })).images).toHaveLength(1);
  expect(server.requests.map(({ path, body, headers }) => [path, body, headers.authorization])).toEqual([
    [
      '/openai/deployments/art-prod/images/generations?api-version=2025-04-01-preview',
      { ...plain, size: '1024x1024', quality: 'low' },
      undefined,
    ],
    [
      '/openai/deployments/art-prod/images/edits?api-version=2026-01-01',
      { prompt: 'A fox', n: '1', 'image[]': [cat, dog] },
      undefined,
    ],
  ]);
});

test('MiniMax takes a ratio and a subject, and its mistakes come with HTTP 200', async () => {
  expect((await ask('minimax/image-01', { aspectRatio: '4:5', count: 2, references: [cat] })).images).toEqual(
    server.made,
  );
  expect(server.requests.map(({ body }) => body)).toMatchObject([
    { n: 2, aspect_ratio: '3:4', subject_reference: [{ type: 'character', image_file: dataUrl(cat) }] },
  ]);
  expect((await ask('minimax/image-02')).failure).toBe('Error 2013: invalid params');
  const providers = { minimax: { ...server.providers('minimax').minimax, apiKey: 'another-key' } };
  expect((await ask('', { models: { providers } })).failure).toContain('the key was refused');
});

test('keys in the environment are enough, and go to no other address', () => {
  const env = {
    MINIMAX_API_KEY: 'mini-key-0123',
    AZURE_OPENAI_API_KEY: 'azure-key-0123',
    AZURE_OPENAI_ENDPOINT: server.origin,
  };
  const found = (models) => {
    const config = load(JSON.stringify({ models }), { env });
    return listCandidates(config, config.registry.imageProviders).map(({ name, provider, dialect }) => [
      name,
      provider.apiKey,
      dialect.substitute === undefined,
    ]);
  };
  expect(found({ image: 'azure/art' })).toEqual([
    ['azure/art', 'azure-key-0123', true],
    ['minimax/image-01', 'mini-key-0123', true],
  ]);
  const openai = { baseUrl: 'https://acme.openai.azure.com', apiKey: 'own-key-0123' };
  expect(found({ providers: { openai, minimax: { baseUrl: server.origin } } })).toEqual([
    ['openai/gpt-image-2', 'own-key-0123', true],
  ]);
  expect(() => load('models: { image: minimax/image-01 }')).toThrow('Set MINIMAX_API_KEY');
});

const GRAPH = {
  3: { class_type: 'KSampler', inputs: { seed: -1, positive: ['6', 0] } },
  6: { class_type: 'CLIPTextEncode', inputs: { text: '' } },
  7: { class_type: 'LoadImage', inputs: { image: 'example.png' } },
  9: { class_type: 'SaveImage', inputs: {} },
};

function comfy(mode, { graph = GRAPH, ...settings } = {}) {
  const workflowPath = join(scratchDir(), 'art.json');
  writeFileSync(workflowPath, JSON.stringify(graph));
  const place =
    mode === 'cloud'
      ? { baseUrl: `${server.origin}/comfy-cloud`, apiKey: keyOf('comfy') }
      : { baseUrl: `${server.origin}/comfy` };
  return {
    models: { image: { comfy: { mode, ...place, workflowPath, promptNodeId: 6, inputImageNodeId: 7, ...settings } } },
  };
}

test.each(['local', 'cloud'])('ComfyUI, %s: a workflow gets the prompt, the reference and a new seed', async (mode) => {
  const { images } = await ask('', { ...comfy(mode), references: [cat], count: 2 });
  expect(images.sort(Buffer.compare)).toEqual([png('/output/job-0.png'), png('/output/job-1.png')]);
  const [one, other] = [...server.comfy.jobs.values()].map(({ graph }) => graph);
  expect([one[6].inputs.text, server.comfy.inputs.get(one[7].inputs.image)]).toEqual(['A fox', cat]);
  expect(one[3].inputs.seed).not.toBe(other[3].inputs.seed);
  const downloads = server.requests.filter(({ name }) => name === 'files');
  expect(downloads.map(({ headers }) => headers['x-api-key'])).toEqual(mode === 'cloud' ? [undefined, undefined] : []);

  const graph = { ...GRAPH, 7: { class_type: 'LoadImage', inputs: { image: 'gone.png' } } };
  expect((await ask('', comfy(mode, { graph }))).failure).toMatch(/HTTP 400.*node 7.*Invalid image file: gone.png/);
  server.comfy.fate = 'error';
  expect((await ask('', comfy(mode))).failure).toContain('Out of memory');
  server.comfy.fate = 'queued';
  server.comfy.jobs.clear();
  expect((await ask('', { ...comfy(mode), timeoutMs: 1500 })).failure).toContain('No answer within');
  expect(server.comfy.jobs.size).toBe(0);
});

test("ComfyUI's settings are checked against its workflow, and a download goes to no plain address elsewhere", async () => {
  const loading =
    (...args) =>
    () =>
      load(JSON.stringify(comfy(...args)));
  expect(loading('local', { graph: { nodes: [], links: [] } })).toThrow('Export (API)');
  expect(loading('local', { promptNodeId: 5 })).toThrow('has no node 5');
  expect(loading('local', { promptInputName: 'prompt' })).toThrow('has no input "prompt"');
  expect(loading('cloud', { apiKey: undefined })).toThrow('Set COMFY_API_KEY');
  server.comfy.storage = `${server.origin.replace('127.0.0.1', 'localhost')}/files`;
  expect((await ask('', comfy('cloud'))).failure).toContain('It redirects');
  expect(server.requests.filter(({ name }) => name === 'files')).toEqual([]);
});
