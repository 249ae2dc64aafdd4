import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { POSTGRES } from '../support/postgres.js';
import { linkIn, Visitor } from '../support/web.js';
import { World } from '../support/world.js';
import { expectSound } from './console.js';
import { button, openPage, say, textsOf } from './page.js';

test.runIf(POSTGRES)('a page that listens to one replica and writes to another shows all of a run', async () => {
  const world = await World.start({ admins: ['web:owner'], slack: { enabled: false }, channels: { web: {} } });
  const page = await openPage(linkIn(world.bot.stdout));
  const [{ name, value }] = await page.context().cookies();
  await world.boot();
  const elsewhere = new Visitor(undefined, `${name}=${value}`).at(world.origin);
  await world.boot();
  // As a load balancer would, with no regard to where the page listens.
  await page.route(/\/web\/api\/(messages|clicks)$/, async (route) => {
    const answer = await elsewhere.post(route.request().url().split('/').at(-1), route.request().postData());
    await route.fulfill({ status: answer.status, contentType: 'application/json', body: await answer.text() });
  });

  const rest = pause();
  world.model.answers(call('bash', { command: 'echo ran' }), ['It has ', rest, 'run.']);
  await say(page, 'run it');
  await textsOf(page, '.reaction').toEqual(['✋ Waiting for an answer']);
  await button(page, 'Allow once').click();
  await textsOf(page, '.markdown').toEqual(['It has']);
  rest.release();
  await textsOf(page, '.markdown').toEqual(['It has run.']);
  await textsOf(page, '.card h3').toEqual(['Allowed: bash']);
  await textsOf(page, '.reaction').toEqual(['✅ Done']);

  const file = await (await elsewhere.post('files?channel=dm-owner&name=notes.txt', 'tulips')).json();
  await elsewhere.say('from my phone', { files: [file.id] });
  await expect.poll(() => page.getByRole('link', { name: /notes\.txt/ }).count()).toBe(1);
  await expectSound(page);
});
