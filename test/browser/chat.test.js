import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { Visitor } from '../support/web.js';
import { expectSound, MARKUP, press } from './console.js';
import { button, openChat, overflowing, say, textsOf } from './page.js';

test('one click asks for a command, and the keyboard approves it', async () => {
  const { page } = await openChat();
  await button(page, 'Approve a command').click();
  await textsOf(page, '.card pre').toEqual(['echo hello']);
  await textsOf(page, '.card button').toEqual([
    'Allow once',
    'Allow for this thread',
    'Allow similar…',
    'Deny',
    'Deny with a reason…',
    'Edit and allow…',
    'Make this a rule…',
  ]);
  await textsOf(page, '.reaction').toEqual(['✋ Waiting for an answer']);

  await button(page, 'Allow once').press('Enter');
  await textsOf(page, '.markdown pre').toEqual(['hello']);
  await textsOf(page, '.reaction').toEqual(['✅ Done']);
  await textsOf(page, '.card h3').toEqual(['Allowed: bash']);
  await textsOf(page, '.card button').toEqual([]);
});

test('a file change shows as a diff that fits a phone, and Deny leaves the file alone', async () => {
  const { world, page, model } = await openChat({}, { viewport: { width: 360, height: 700 } });
  const long = 'x'.repeat(300);
  world.write('workspace/notes', 'kept\nold\n');
  model.answers(call('write_file', { path: 'notes', content: `kept\n${long}\n` }));
  await say(page, 'change my notes');
  await expect.poll(() => page.locator('.removed, .added').allTextContents()).toEqual(['-old\n', `+${long}`]);
  expect(await overflowing(page, 'html, .scroller, .diff')).toBe(0);

  await button(page, 'Deny').click();
  await textsOf(page, '.card h3').toEqual(['Denied: write_file']);
  expect(world.read('workspace/notes')).toBe('kept\nold\n');
});

test('an answer grows in one message, as Markdown', async () => {
  const { page, model } = await openChat();
  const rest = pause();
  model.answers(['There are **42', rest, ' GB** free.\n\n- one\n- two\n\n| a |\n|---|\n| b &amp; c |']);
  await say(page, 'how is the disk?');
  await textsOf(page, '.markdown').toEqual(['There are 42']);
  await textsOf(page, '.reaction').toEqual(['🤔 Thinking']);
  rest.release();
  await textsOf(page, '.markdown :is(strong, li, td)').toEqual(['42 GB', 'one', 'two', 'b & c']);
  expect(await page.locator('.from-bot').count()).toBe(1);
});

test('a mention opens a thread, where the talk goes on without one', async () => {
  const { page, model } = await openChat();
  model.answers('First answer.', 'Second answer.');
  await page.getByRole('link', { name: 'general' }).click();
  const composer = page.getByRole('textbox', { name: 'Message #general' });
  await composer.fill('@co');
  await composer.press('Tab');
  expect(await composer.inputValue()).toBe('@countersign ');
  await composer.pressSequentially('hello\n');

  const thread = page.getByRole('complementary', { name: 'Thread' });
  await textsOf(thread, '.markdown').toEqual(['First answer.']);
  await say(thread, 'and then?');
  await textsOf(thread, '.markdown').toEqual(['First answer.', 'Second answer.']);
  await page.keyboard.press('Escape');
  await textsOf(page, '.typed, .markdown').toEqual(['@countersign hello']);

  await page.getByRole('link', { name: '3 replies' }).click();
  await page.reload();
  await textsOf(thread, '.typed').toEqual(['@countersign hello', 'and then?']);
});

test('a private answer to a click shows under the card, and is not kept', async () => {
  const { page } = await openChat({ admins: ['web:someone-else'] });
  await button(page, 'Approve a command').click();
  await button(page, 'Allow once').click();
  await textsOf(page, '.private').toEqual([expect.stringMatching(/Only you can see this[\s\S]*not an approver/)]);
  await page.reload();
  await button(page, 'Allow once').waitFor();
  expect(await page.locator('.private').count()).toBe(0);
});

test('hostile text stays text, from a person, a model or a tool call', async () => {
  const { world, page, model } = await openChat();
  const requested = [];
  page.on('request', (request) => requested.push(request.url()));
  const image = `${model.origin}/pixel.png`;
  const html = `<img src="${image}" onerror="document.title='x'"><script>document.title='x'</script><b>b</b>`;
  const links = '[a](javascript:alert(1)) [b](data:text/html,x) [c](/sign-in) [d](JaVaScRiPt:alert(1))';
  const answer = [`<div>${html}</div>`, `inline ${html}`, links, `![chart](${image})`].join('\n\n');
  model.answers([answer, call('bash', { command: `echo '${html}' **x**` })]);
  await say(page, html);

  await textsOf(page, '.card pre').toEqual([`echo '${html}' **x**`]);
  await world.idle();
  await textsOf(page, '.markdown').toEqual([expect.stringContaining(`inline ${html}`)]);
  await textsOf(page, '.typed').toEqual([html, `<div>${html}</div>`]);
  expect(await page.locator('.markdown').innerText()).toContain(links);
  expect(await page.locator('.message :is(img, script, b)').count()).toBe(0);
  await textsOf(page, '.markdown a').toEqual(['Image: chart']);
  expect(await page.locator('.markdown a').getAttribute('href')).toBe(image);
  expect(requested.filter((url) => !url.startsWith(`${world.origin}/`))).toEqual([]);
  expect(await page.title()).toBe('Countersign');
});

test.each([200, 3500])('quotes nested %i deep still show their text', async (depth) => {
  const { page, model } = await openChat();
  model.answers(`${'>'.repeat(depth)} deep`);
  await say(page, 'go');
  await textsOf(page, '.markdown').toEqual([expect.stringMatching(/> deep$/)]);
});

test('the page says when it is offline, and carries on after a restart', async () => {
  const { world, page } = await openChat();
  await say(page, '/tool bash command="echo ran >> log"');
  await button(page, 'Allow once').waitFor();
  await world.bot.kill();
  await textsOf(page, '.banner').toEqual([expect.stringContaining('Offline')]);
  await button(page, 'Deny').click();
  await textsOf(page, '.private').toEqual([expect.stringContaining('did not confirm')]);
  await say(page, 'are you back?');
  await page.getByText('Sending…').waitFor();

  // With the live updates held back, only a fresh read can bring the answer.
  await page.route('**/events', (route) => route.abort());
  await world.boot();
  await expect.poll(() => world.model.requests.length).toBe(1);
  await world.idle();
  await page.unroute('**/events');
  await textsOf(page, '.banner').toEqual(['']);
  await textsOf(page, '.from-bot > div > .markdown').toEqual(['OK.']);

  await button(page, 'Allow once').click();
  await expect.poll(() => world.read('workspace/log')).toBe('ran\n');
});

test('a message whose confirmation is lost is sent again, and counts once', async () => {
  const { world, page, model } = await openChat();
  await page.route('**/api/messages', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  const confirmed = page.waitForResponse('**/api/messages');
  await say(page, 'only once');
  await confirmed;
  await world.idle();
  await textsOf(page, '.typed, .markdown').toEqual(['only once', 'OK.']);
  expect(model.requests).toHaveLength(1);
});

test('a long channel shows its end, and earlier messages on request', async () => {
  const { world, page } = await openChat();
  const guest = await Visitor.signInAs(world, 'web:guest');
  for (let count = 1; count <= 105; count++) await guest.say(`line ${count}`, { channel: 'random' });
  await page.getByRole('link', { name: 'random New messages' }).click();
  await textsOf(page, '.typed').toHaveLength(100);
  await expect
    .poll(async () => (await page.getByText('line 105').boundingBox()).y)
    .toBeLessThan(page.viewportSize().height);
  await button(page, 'Show earlier messages').click();
  await textsOf(page, '.typed').toHaveLength(105);
  expect(await button(page, 'Show earlier messages').count()).toBe(0);
});

test('a person stops a run, attaches files, reacts and edits, and their drafts outlast a switch and a reload', async () => {
  const { world, page, model } = await openChat({ channels: { web: { mediaMaxMb: 1 } } });
  await world.sql("insert into users (person, name, role, created_at) values ('web:owner', 'Olga', 'admin', 1)");
  const composer = page.getByRole('textbox', { name: /^Message/ });
  const goTo = (name) => page.getByRole('link', { name, exact: true }).click();
  await composer.fill('half a thought');
  await goTo('ops');
  await expect.poll(() => composer.inputValue()).toBe('');
  await page.goBack();
  await page.reload();
  await expect.poll(() => composer.inputValue()).toBe('half a thought');

  const file = (name, text) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(text) });
  await page
    .locator('[type=file]')
    .setInputFiles([file('picked.txt', 'tulips'), file('huge.txt', 'x'.repeat(2 ** 20 + 1))]);
  await textsOf(page, '.composer .problem').toEqual(['huge.txt is larger than the limit of 1 MB.']);
  await composer.evaluate(
    (field, names) => {
      const [pasted, dropped] = names.map((name) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File(['roses'], name));
        return transfer;
      });
      field.dispatchEvent(new ClipboardEvent('paste', { clipboardData: pasted, bubbles: true }));
      field.dispatchEvent(new DragEvent('drop', { dataTransfer: dropped, bubbles: true }));
    },
    ['pasted.txt', MARKUP],
  );
  await textsOf(page, '.chip bdi').toEqual(['picked.txt', 'pasted.txt', MARKUP]);
  await expectSound(page);
  await press(page, 'Remove pasted.txt');
  model.answers(['&copy; 2027 &mdash; &#x2713; &amp;lt; &lt;b&gt; &nope; `&amp;`', ' and so on'.repeat(9), pause()]);
  await button(page, 'Send').dblclick();
  await textsOf(page, '.file a').toEqual(['picked.txt', MARKUP]);
  await textsOf(page, '.markdown').toEqual([expect.stringContaining('© 2027 — ✓ &lt; <b> &nope; &amp; and so on')]);
  expect(model.prompt()).toMatch(/tulips[\s\S]*roses/);
  await button(page, 'Stop').dblclick();
  await page.getByText('Stopped 1 run.').waitFor();
  await button(page, 'Stop').waitFor({ state: 'detached' });
  await textsOf(page, '.typed').toEqual(['half a thought', '/stop']);

  const [mine, answer] = [page.getByRole('article').first(), page.locator('.from-bot').first()];
  await textsOf(mine, 'header strong').toEqual(['Olga']);
  await press(answer, 'React');
  await press(answer, '🎉');
  await textsOf(answer, '.reaction[aria-pressed=true]').toEqual(['🎉 Olga']);
  expect(await button(answer, 'Edit message').count()).toBe(0);
  await press(mine, 'Edit message');
  await mine.getByRole('textbox').fill('a whole thought');
  await press(answer, 'React');
  await expectSound(page);
  await mine.getByRole('textbox').press('Enter');
  await textsOf(mine, '.typed').toEqual(['a whole thought']);
  await mine.getByText('(edited)').waitFor();

  await page.route('**/api/messages', (route) =>
    route.fulfill({ status: 403, json: { error: { message: 'Not now.' } } }),
  );
  await say(page, 'refused');
  await textsOf(page, '.message .problem').toEqual(['Not now. Take it back']);
  await press(page, 'Take it back');
  expect(await composer.inputValue()).toBe('refused');

  await press(page, 'Sign out');
  await page.waitForURL('**/console');
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
});

test('on a phone, Enter starts a new line and the button sends', async () => {
  const { page } = await openChat({}, { viewport: { width: 360, height: 700 }, hasTouch: true, isMobile: true });
  await page.getByRole('textbox').pressSequentially('one\ntwo');
  await button(page, 'Send').tap();
  await textsOf(page, '.typed, .markdown').toEqual(['one\ntwo', 'OK.']);
  await textsOf(page, '.message header strong').toEqual(['Owner', 'Countersign']);
});
