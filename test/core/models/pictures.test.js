import { crc32 } from 'node:zlib';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { demand, sizeOfPicture } from '../../platforms/provider-rules.js';
import { modelOf, startWithProviders } from '../../support/providers.js';

const picture = (width, height, rest) => sharp({ create: { width, height, channels: 3, background: 'red', ...rest } });
const png = (width, height) => picture(width, height).png().toBuffer();
const BROKEN = Buffer.from('89504e470d0a1a0a00', 'hex');

const picturesIn = ({ messages }) =>
  messages.flatMap(({ content }) => content).flatMap((part) => (part.type === 'image' ? part.source : []));

async function start() {
  const { world, slack, server, threadWith } = await startWithProviders(['anthropic']);
  const where = await threadWith('anthropic');
  const show = (named) => {
    const files = Object.entries(named).map(([name, bytes]) => slack.host({ name, bytes }));
    return world.ask('look', { ...where, subtype: 'file_share', files });
  };
  const sent = () => picturesIn(server.requests.at(-1).body);
  return { world, server, show, sent, sizes: () => sent().map(({ data }) => sizeOfPicture(data)) };
}

test('pictures are scaled to what providers take, and one that fits is sent untouched', async () => {
  const { world, server, show, sent, sizes } = await start();
  const small = await png(30, 20);
  const noise = { type: 'gaussian', mean: 128, sigma: 60 };
  const heavy = await picture(1200, 1200, { noise }).png({ compressionLevel: 0 }).toBuffer();
  const sideways = await picture(40, 10).withMetadata({ orientation: 6 }).jpeg().toBuffer();
  const gif = await picture(8, 8).gif().toBuffer();

  expect(await show({ small, tall: await png(90, 9000), heavy, sideways, gif })).toBe('OK.');
  expect(sizes()).toEqual([
    [30, 20],
    [20, 2000],
    [1200, 1200],
    [10, 40],
    [8, 8],
  ]);
  expect(sent().map(({ media_type }) => media_type.slice(6))).toEqual(['png', 'png', 'jpeg', 'jpeg', 'png']);
  expect(sent()[0].data).toBe(small.toString('base64'));
  expect(server.refusals).toEqual([]);
  expect(await world.sql("select size from media where name = 'heavy'")).toEqual([{ size: heavy.length }]);
});

test('a picture that states billions of pixels is refused by its header', async () => {
  const { server, show, sizes } = await start();
  const huge = await png(1, 1);
  for (const at of [16, 20]) huge.writeUInt32BE(60_000, at);
  huge.writeUInt32BE(crc32(huge.subarray(12, 29)), 29);
  expect(await show({ huge, small: await png(3, 2) })).toBe('OK.');
  expect(server.heard).toMatch(/huge.*60000 × 60000 pixels, and the limit is 64 million/);
  expect(sizes()).toEqual([[3, 2]]);
});

test('only the picture that is refused is dropped, once and by name, and later ones are seen', async () => {
  const { world, server, show, sizes } = await start();
  const answer = await show({ before: await png(1, 1), 'broken.png': BROKEN, after: await png(2, 2) });
  expect(answer).toBe('OK.\n\n_(`anthropic/claude-sonnet-4-6` refused the file `broken.png`, and has not seen it.)_');
  expect(server.heard).toContain('not shown every image');

  await world.restart();
  const refusals = server.refusals.length;
  expect(await show({ later: await png(3, 3) })).toBe('OK.');
  expect(sizes().map(([width]) => width)).toEqual([1, 2, 3]);
  expect(server.refusals).toHaveLength(refusals);

  server.alsoCheck = (body) => demand(picturesIn(body).length <= 2, 'Too many images');
  expect(await show({ last: await png(4, 4) })).toMatch(/`before`.*`after`/s);
  expect(sizes().map(([width]) => width)).toEqual([3, 4]);
});

test('read_file shows a picture in every protocol, also to a model that takes the thread over', async () => {
  const names = ['anthropic', 'openai', 'google', 'mistral'];
  const bytes = await png(30, 20);
  const { world, servers, threadWith } = await startWithProviders(names, { files: { 'workspace/shot.txt': bytes } });
  const expectSeen = ({ heard, refusals }) => {
    expect(refusals).toEqual([]);
    expect(heard).toContain('shot.txt is a picture: image/png, 30 × 20 pixels, 1 KB.');
    expect(heard.split(bytes.toString('base64'))).toHaveLength(2);
  };
  let where;
  for (const name of names) {
    servers[name].answers({ call: ['read_file', { path: 'shot.txt' }] }, { text: 'It is red.' });
    where = await threadWith(name);
    expect(await world.ask('look', where)).toBe('It is red.');
    expectSeen(servers[name]);
  }
  await world.ask(`/model ${modelOf('anthropic')}`, where);
  await world.ask('and now?', where);
  expectSeen(servers.anthropic);
});

test('a picture that is read goes to no model without vision, and to no /tool', async () => {
  const { world, server, sent } = await start();
  for (const format of ['jpeg', 'gif', 'webp']) {
    world.write('workspace/shot', await picture(4, 2)[format]().toBuffer());
    expect(await world.ask('/tool read_file path=shot')).toContain(`shot is a picture: image/${format}, 4 × 2 pixels`);
  }
  world.write('workspace/notes', 'GIF89a is a format');
  expect(await world.ask('/tool read_file path=notes')).toContain('GIF89a is a format');
  expect(await world.sql('select id from media')).toEqual([]);

  server.alsoCheck = (body) => demand(picturesIn(body).length === 0, 'This model does not support image input');
  server.answers({ call: ['read_file', { path: 'shot' }] });
  expect(await world.ask('look')).toContain('refused the file `shot`, and has not seen it');
  expect([sent(), server.heard]).toEqual([[], expect.stringContaining('You are not shown the picture')]);
});
