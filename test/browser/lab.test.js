import { expect, onTestFinished, test } from 'vitest';
import { BIN, Program } from '../support/program.js';
import { World } from '../support/world.js';
import { expectSound, MARKUP } from './console.js';
import { button, openPage, say, textsOf } from './page.js';

test('an admin acts as test people in the lab, and watches the events beside the chat', async () => {
  const world = await World.create();
  const lab = new Program([BIN, 'qa', 'open', '--model', 'local/other'], { cwd: world.dir });
  onTestFinished(() => lab.kill('SIGTERM'));
  const [, link] = await lab.printed(/open at (\S+)/);
  for (const elsewhere of ['//example.com', '/\\example.com', 'https://example.com'])
    expect((await fetch(link.replace(/next=.*/, `next=${elsewhere}`), { redirect: 'manual' })).status).toBe(400);

  const page = await openPage(link);
  const [chat, events] = ['Chat', 'Events'].map((title) => page.frameLocator(`[title=${title}]`));
  await say(chat, `/tool bash command="echo '${MARKUP}'"`);
  await button(chat, 'Allow once').click();
  await textsOf(chat, '.markdown pre').toEqual([MARKUP]);
  await textsOf(events, 'strong').toEqual(expect.arrayContaining(['approval.requested', 'call.result']));
  expect(await events.locator('#planted').count()).toBe(0);
  await expectSound(page);

  await say(chat, '/status');
  await chat.getByText('local/other').waitFor();

  const other = page.locator('[aria-pressed=false]').last();
  const name = await other.innerText();
  await other.click({ noWaitAfter: true });
  await textsOf(page, '[aria-pressed=true]').toEqual([name]);
  expect(world.slack.calls).toEqual([]);
});
