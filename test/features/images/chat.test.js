import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DEFAULT_MODELS } from '../../../src/core/models/defaults.ts';
import { dataUrl, keyOf, LoopbackImages, png } from '../../platforms/images.js';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

async function start(providers, { models, agent, ...rest } = {}) {
  const images = await LoopbackImages.start();
  const world = await World.start({
    agent: { localTools: ['image_generate'], workspace: 'workspace', ...agent },
    models: { providers: images.providers(...providers), ...models },
    ...rest,
  });
  world.onClose(() => images.close());
  return { world, images, slack: world.slack };
}

const use = (world, args, options) =>
  world.ask(`/tool image_generate ${JSON.stringify({ prompt: 'A fox', ...args })}`, options);
const uploads = ({ messages }) => messages.filter(({ files, bot_id }) => files && bot_id);
const contentOf = (slack, upload) => slack.files.get(upload.files[0].id);
const asked = (images) => images.requests.map(({ name }) => name);
const workspace = (world) => join(world.dir, 'workspace');
const saved = (world) => readdirSync(workspace(world)).map((name) => readFileSync(join(workspace(world), name)));

test('an image arrives after the first provider fails, across a restart, and is edited after another', async () => {
  const { world, images, slack } = await start(['openai', 'xai'], {
    models: { image: { primary: 'openai/gpt-image-2', fallbacks: ['xai/grok-imagine-image'] } },
    gate: { rules: [{ id: 'art', when: { tool: 'image_generate', args: { count: { equals: 2 } } }, then: 'approve' }] },
  });
  images.answers('openai', { status: 503, message: 'Overloaded' }, { status: 503 });
  const args = { prompt: 'A fox', count: 2, size: '3840x2160', quality: 'high', filename: 'fox' };
  world.model.answers(call('image_generate', args), 'Here they are.');
  const request = await slack.mention('Draw two foxes');
  const card = await world.card('A fox');
  await world.idle();
  expect(images.requests).toEqual([]);

  await world.restart();
  await slack.click(card, 'Allow once');
  expect((await world.answersTo(request)).at(-1)).toBe('Here they are.');
  expect(asked(images)).toEqual(['openai', 'xai']);
  expect(uploads(slack)).toMatchObject([{ thread_ts: request.ts }, { thread_ts: request.ts }]);
  for (const made of images.made) expect(uploads(slack).some((one) => contentOf(slack, one).includes(made))).toBe(true);
  expect(saved(world)).toEqual([]);
  const told = world.model.prompt();
  expect(told).toContain('xai/grok-imagine-image made 2 images.');
  expect(told).toContain('Remapped: size=3840x2160 → aspectRatio=16:9 resolution=2K\nIgnored: quality=high');
  expect(told).toContain('- openai/gpt-image-2: HTTP 503: Overloaded');

  await world.restart();
  const [image] = /fox-\w{8}\.png/.exec(told);
  expect(await use(world, { action: 'edit', image }, { thread: request.ts })).toContain('is attached');
  expect(images.requests.at(-1).body.image.url).toBe(dataUrl(images.made[0]));
  expect(uploads(slack)).toHaveLength(3);
  expect(await world.sql('select model, images from usage where images > 0')).toEqual([
    { model: 'xai/grok-imagine-image', images: 3 },
  ]);
});

test('a request that a crash cuts off is not paid for twice', { tags: ['process'] }, async () => {
  const { world, images, slack } = await start(['xai']);
  images.answers('xai', { hang: true });
  const request = await slack.mention('/tool image_generate prompt=fox');
  await until(() => images.requests.length === 1);
  await world.crashAndRestart();
  expect((await world.answersTo(request)).join()).toContain('interrupted, outcome unknown');
  expect(asked(images)).toEqual(['xai']);
});

test('/stop ends the request, and no fallback is asked', async () => {
  const { world, images, slack } = await start(['openai', 'xai']);
  images.answers('openai', { hang: true });
  const request = await slack.mention('/tool image_generate prompt=fox');
  await until(() => images.requests.length === 1);
  await world.ask('/stop', { thread: request.ts });
  expect(asked(images)).toEqual(['openai']);
});

test('it is offered only with a provider', async () => {
  const offered = async ({ world }) => {
    await world.ask('Hello');
    return (world.model.requests[0].tools ?? []).map((tool) => tool.function.name);
  };
  expect(await offered(await start([]))).not.toContain('image_generate');
  expect(await offered(await start(['fal']))).toContain('image_generate');
});

test('the error names every model tried, a named model has no fallback, and a part of a count is kept', async () => {
  const { world, images, slack } = await start(['google', 'fal', 'lan'], { models: { image: 'lan/sd' } });
  images.answers('lan', { status: 400, message: `No such model for ${keyOf('lan')}` }, { status: 500 });
  images.answers('fal', { status: 402, message: 'Out of credit' });
  images.answers('google', { images: [] }, { status: 500 });
  expect(await use(world, {})).toMatch(
    /lan\/sd: HTTP 400: No such model for \[key]\n- fal\/fal-ai\/flux\/dev: HTTP 402: Out of credit\n- google\/.*no image/,
  );
  expect(await use(world, { model: 'lan/other' })).toContain('lan/other: HTTP 500');
  expect(asked(images)).toEqual(['lan', 'fal', 'google', 'lan']);
  expect(await use(world, { model: 'google/gemini-3', count: 3 })).toContain('made 2 images of the 3 asked for');
  expect(uploads(slack)).toHaveLength(2);
});

test('references come from this conversation or the workspace, and from nowhere else', async () => {
  const { world, images, slack } = await start(['xai']);
  const files = [slack.host({ name: 'cat.png', bytes: png('cat'), mediaType: 'image/png' })];
  const request = await slack.mention('Look', { files });
  await world.idle();
  world.write('workspace/dog.png', png('dog'));
  world.write('workspace/notes.png', 'Not a picture');
  world.write('workspace/huge.png', png(Buffer.alloc(20 * 2 ** 20)));
  world.write('outside.png', png('outside'));
  mkdirSync(join(workspace(world), 'art'));
  symlinkSync(join(world.dir, 'outside.png'), join(workspace(world), 'art/link.png'));

  const listed = await use(world, { action: 'list' }, { thread: request.ts });
  expect(listed).toMatch(/xai\/grok-imagine-image \(auto-detected\).*Set FAL_KEY.*media:1 "cat\.png"/s);
  await use(world, { images: ['cat.png', 'dog.png', 'media:1'] }, { thread: request.ts });
  expect(images.requests[0].body.images.map(({ url }) => url)).toEqual(['cat', 'dog', 'cat'].map(png).map(dataUrl));

  for (const [image, reason] of [
    ['cat.png', 'There is no image'],
    ['media:1', 'There is no image'],
    ['../outside.png', 'outside the workspace'],
    ['art/link.png', 'outside the workspace'],
    ['notes.png', 'is not a PNG'],
    ['huge.png', 'limit of 20 MB'],
    [`${images.origin}/files/a`, "can't be a URL"],
  ]) {
    expect(await use(world, { image })).toContain(reason);
  }
  expect(images.requests).toHaveLength(1);
});

test('an image that the chat refuses, or that is too large for it, stays in the workspace', async () => {
  const { world, images, slack } = await start(['xai'], { slack: { mediaMaxMb: 1 } });
  images.answers('xai', { images: [png(Buffer.alloc(2 ** 20))] });
  expect(await use(world, { filename: 'a' })).toMatch(/mediaMaxMb.*saved in the workspace as a-\w{8}\.png/);
  slack.scopes = slack.scopes.filter((scope) => scope !== 'files:write');
  expect(await use(world, { filename: 'b' })).toMatch(/could not be attached.*saved in the workspace as b-\w{8}\.png/);
  expect(Buffer.concat(saved(world)).equals(Buffer.concat(images.made))).toBe(true);
});

test('under a budget, a model without a price is skipped, and nothing is asked once it is used up', async () => {
  const prices = { 'xai/grok-imagine-image': { image: 0.5 }, 'local/base': { input: 0, output: 0 } };
  const { world, images } = await start(['google', 'xai'], {
    models: { prices },
    budgets: [{ usd: 1, period: 'month' }],
  });
  expect(await use(world, { count: 2 })).toMatch(/made 2 images.*google\/gemini-nano-banana-2.1 has no price/s);
  expect(await use(world, {})).toMatch(/No image was made.*budget/);
  expect(asked(images)).toEqual(['xai']);
});

test('every default model is still served, and one that is billed by its tokens has a price out of the box', async () => {
  const providers = ['openai', 'google', 'openrouter', 'xai', 'fal'];
  const { world } = await start(providers);
  const models = providers.map((name) => `${name}/${DEFAULT_MODELS[name].image}`);
  for (const model of [...models, `openai/${DEFAULT_MODELS.openai.transparentImage}`])
    expect(await use(world, { model })).toContain(`${model} made 1 image`);
  expect(await use(world, { model: 'openai/gpt-image-1.5' })).toContain('shut down');
  const rows = JSON.parse((await world.cli('usage', '--by', 'model', '--json')).stdout);
  const usdOf = (name) => rows.find(({ model }) => model === name).usd;
  expect(['openai/gpt-image-2', 'openai/gpt-image-2.5-flare', 'fal/fal-ai/flux/dev'].map(usdOf)).toEqual([
    0.1204,
    0.1204,
    null,
  ]);
});

test('at level read it lists, and makes nothing', async () => {
  const { world, images } = await start(['xai'], { agent: { capabilities: { images: 'read' } } });
  expect(await use(world, { action: 'list' })).toContain('xai/grok-imagine-image');
  expect(await use(world, {})).toContain('Refused');
  expect(images.requests).toEqual([]);
});
