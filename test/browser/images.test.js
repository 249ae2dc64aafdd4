import { expect, onTestFinished, test } from 'vitest';
import { LoopbackImages } from '../platforms/images.js';
import { call } from '../platforms/model.js';
import { openChat, overflowing, say, textsOf } from './page.js';

test('a generated image shows in the page, and fits a phone', async () => {
  const images = await LoopbackImages.start();
  onTestFinished(() => images.close());
  const settings = { agent: { localTools: ['image_generate'] }, models: { providers: images.providers('xai') } };
  const { page, model } = await openChat(settings, { viewport: { width: 1200, height: 800 } });
  await page.getByRole('textbox').waitFor();
  images.answers('xai', { images: [await page.screenshot()] });
  model.answers(call('image_generate', { prompt: 'A chat', filename: 'chat' }), 'Here it is.');
  await say(page, 'Draw a chat');
  await textsOf(page, '.markdown').toEqual(['Here it is.']);
  const image = page.getByRole('img', { name: /^chat-\w+\.png$/ });
  await expect.poll(() => image.evaluate(({ naturalWidth }) => naturalWidth)).toBe(1200);

  await page.setViewportSize({ width: 360, height: 700 });
  expect(await overflowing(page, '.message, .file')).toBe(0);
});
