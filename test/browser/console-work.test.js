import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { linkTo } from '../support/web.js';
import { expectSound, goTo, MARKUP, openConsole, panel, press, row, viaDialog } from './console.js';
import { openChat, openPage, say, textsOf } from './page.js';

test('requests arrive live, are allowed, edited and denied, and leave a timeline, a trail and figures', async () => {
  const { world, slack, model, page } = await openConsole({
    models: { prices: { 'local/base': { input: 3, output: 15 } } },
  });
  await page.getByText('Nothing is waiting').waitFor();
  await expectSound(page);

  world.write('workspace/notes', 'kept\nold\n');
  model.usage = { prompt_tokens: 100_000, completion_tokens: 10_000 };
  model.answers(call('write_file', { path: 'notes', content: `kept\n${MARKUP}\n` }), 'Done.');
  await slack.mention('change my notes');
  await textsOf(page, '.card :is(.removed, .added)').toEqual([
    expect.stringContaining('-old'),
    expect.stringContaining(MARKUP),
  ]);
  await page.getByText('All arguments').click();
  await page.getByRole('link', { name: 'Approvals 1 waiting' }).waitFor();
  await expectSound(page);
  await press(page, 'Allow once');
  const summary = page.locator('.card summary', { hasText: 'Ran successfully' });
  await summary.waitFor();
  const indents = (gist) => [...gist.children].map((line) => getComputedStyle(line).paddingLeft);
  expect(await summary.evaluate(indents)).toEqual(['0px', '0px']);
  expect(world.read('workspace/notes')).toBe(`kept\n${MARKUP}\n`);
  await world.idle();

  await slack.mention('/tool bash command="touch wrong"');
  await page.getByRole('link', { name: 'Next request' }).click();
  await press(page, 'Edit and allow…');
  await page.getByRole('textbox', { name: 'command' }).fill('touch right');
  await press(page, 'Allow');
  await expect.poll(() => world.read('workspace/right')).toBe('');
  expect(world.read('workspace/wrong')).toBeUndefined();

  await slack.mention('/tool bash command="touch never"');
  await page.getByRole('link', { name: 'touch never' }).click();
  await page.locator('.card', { hasText: 'touch never' }).waitFor();
  await press(page, 'Deny with a reason…');
  await page.getByRole('textbox').fill(`${MARKUP} use api:v2`);
  await press(page, 'Deny');
  await textsOf(page, '.card h3').toEqual(['Denied: bash']);
  await page.getByRole('link', { name: 'See the whole run' }).click();
  await textsOf(page, '.timeline strong').toEqual([
    'Started by Alice',
    'Approval asked for bash',
    'Owner denied it',
    'bash: denied',
    'Ended: denied',
  ]);
  await page.locator('.timeline p', { hasText: 'use api:v2' }).waitFor();
  await page.getByText('Arguments and result').click();
  await expectSound(page);

  await goTo(page, 'Runs');
  await textsOf(page, 'tbody a').toEqual(['/tool bash touch never', '/tool bash touch wrong', 'change my notes']);
  await expectSound(page);

  await goTo(page, 'Audit');
  await page.getByLabel('Event').fill('vote.cast');
  await textsOf(page, 'tbody strong').toEqual(Array(3).fill('vote.cast'));
  await page.locator('tbody summary').first().click();
  await press(page, 'Verify the trail');
  await page.getByText('The audit trail is intact').waitFor();
  await expectSound(page);
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'Export CSV' }).click(),
  ]);
  expect((await (await download.createReadStream()).toArray()).join('').trim().split('\r\n')).toHaveLength(4);

  await world.sql(
    `insert into usage select date(day, '-3 days'), 'other', person, channel, 'local/x', 1, 5, 0, 5, 0, 0, 1 from usage`,
  );
  await goTo(page, 'Usage');
  await page.getByLabel('Period').selectOption('30');
  await page.getByText('At least $0.90').waitFor();
  expect(await row(page, 'other').innerText()).toContain('Unknown');
  expect(await panel(page, 'Cost per day').locator('title').allTextContents()).toEqual([
    expect.stringMatching(/: Unknown$/),
    expect.stringMatching(/: \$0.90$/),
  ]);
  await expectSound(page);
  await goTo(page, 'Overview');
  expect(await panel(page, 'Time to decision').locator('title').textContent()).toContain('of 3 requests');
}, 180_000);

test('an approver signs in from a DM, sees only their pages, and follows and stops a flow', async () => {
  const {
    world,
    slack,
    page: owner,
  } = await openConsole(
    {
      agent: { localTools: ['bash', 'workflow'], level: 'autonomous' },
      slack: { dmPolicy: 'open' },
      approvals: { approvers: ['slack:UBOB'] },
    },
    ({ world }) =>
      world.write(
        'data/workflows/ship.lobster',
        'name: ship\nsteps:\n  - id: build\n    run: echo built\n  - id: ok\n    approval: Ship it?\n',
      ),
  );
  await goTo(owner, 'Flows');
  await owner.getByText('No flows yet').waitFor();
  const [answer] = await world.answersTo(await slack.dm('!login', { user: 'UBOB' }));
  const page = await openPage(linkTo(world, answer));
  await page.getByText('slack:UBOB').waitFor();
  await expectSound(page);
  await press(page, 'Sign in');
  await textsOf(page, 'nav a').toEqual(['Approvals', 'Grants', 'Runs', 'Flows', 'Agents', 'Connections', 'Settings']);

  await slack.mention('/run ship');
  await page.getByRole('button', { name: 'Allow once' }).waitFor();
  await owner.getByRole('link', { name: 'ship' }).click();
  await owner.getByText('Step build').waitFor();
  await expectSound(owner);
  await viaDialog(owner, 'Stop');
  await textsOf(page, '.card h3').toEqual([expect.stringContaining('Cancelled')]);

  await page.goto(`${world.origin}/console/audit`);
  await page.getByText('There is no such page for you').waitFor();
  await press(page, 'Sign out');
  await page.getByRole('heading', { name: 'You are not signed in' }).waitFor();
}, 180_000);

test('the chat and the console share one navigation, which a phone and a keyboard can use', async () => {
  const { page } = await openChat();
  await say(page, MARKUP);
  await say(page, '/tool bash command="echo hi"');
  await page.getByRole('link', { name: 'Approvals 1 waiting' }).waitFor();
  await expectSound(page);
  await page.setViewportSize({ width: 360, height: 700 });
  await page.getByRole('button', { name: 'Menu' }).press('Enter');
  const first = page.getByRole('link', { name: 'Approvals 1 waiting' });
  // The chat's own conversations come before it.
  for (let tabs = 0; tabs < 12 && !(await first.evaluate((link) => link === document.activeElement)); tabs++)
    await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.locator('main.page:focus').waitFor();
  await page.getByRole('button', { name: 'Allow once' }).press('Enter');
  await page.locator('.card summary', { hasText: 'Ran successfully' }).waitFor();
  await press(page, 'Menu');
  await page.getByRole('link', { name: 'Open the chat' }).click();
  await textsOf(page, '.card h3').toEqual(['Allowed: bash']);
});

test('a long inbox has pages, and one that is answered gives way to the one before', async () => {
  const { page, model, as, world } = await openConsole({ limits: { messagesPerMinute: 1000 } });
  for (let n = 1; n <= 51; n++) {
    model.answers(call('bash', { command: `touch ${n}` }));
    await as(n % 2 ? 'agent' : 'other').post('/api/runs', { input: 'go' });
    await world.idle();
  }
  await goTo(page, 'Approvals');
  const lines = panel(page, 'Waiting').getByRole('link');
  await expect.poll(() => lines.count()).toBe(50);
  await press(page, 'Newer');
  await expect.poll(() => lines.allInnerTexts()).toEqual([expect.stringContaining('touch 51')]);
  await expectSound(page);
  await lines.click();
  await page.locator('.card', { hasText: 'touch 51' }).waitFor();
  await press(page, 'Deny');
  await expect.poll(() => lines.count()).toBe(50);
  expect(await page.getByRole('button', { name: /Newer|Older/ }).count()).toBe(0);
});
