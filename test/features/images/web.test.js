import { expect, test } from 'vitest';
import { fileUrl } from '../../../src/contracts/wire/local-chat.ts';
import { png } from '../../platforms/images.js';
import { linkIn, startWebWorld, Visitor } from '../../support/web.js';

test('the local chat serves a file to its room alone, and only a real picture inline', async () => {
  const world = await startWebWorld({ agent: { localTools: ['message'], autoRun: true } });
  const owner = await Visitor.signIn(linkIn(world.bot.stdout));
  world.write('workspace/fox.png', png());
  world.write('workspace/page.png', '<script>alert(1)</script>');
  for (const path of ['fox.png', 'page.png']) await owner.say(`/tool message action=upload path=${path}`);
  await world.idle();
  await world.restart();

  const files = (await owner.read()).messages.flatMap(({ content }) => content.file ?? []);
  expect(files).toMatchObject([
    { name: 'fox.png', isImage: true },
    { name: 'page.png', isImage: false },
  ]);
  const [picture, page] = await Promise.all(files.map((file) => owner.get(fileUrl(file))));
  expect(picture.headers.get('content-type')).toBe('image/png');
  expect(Buffer.from(await picture.arrayBuffer())).toEqual(png());
  expect(Object.fromEntries(page.headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'x-content-type-options': 'nosniff',
  });

  const other = await Visitor.signInAs(world, 'web:other');
  expect((await other.get(fileUrl(files[0]))).status).toBe(404);
  expect((await other.get(fileUrl({ ...files[0], channel: 'general' }))).status).toBe(404);
  expect((await fetch(world.origin + fileUrl(files[0]))).status).toBe(401);
});
