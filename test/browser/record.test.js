import { expect, test } from 'vitest';
import { liveThroughAWeek, WEEK_SETTINGS } from '../support/week.js';
import { expectSound, goTo, MARKUP, openConsole, panel, press, row } from './console.js';
import { openPage, textsOf } from './page.js';

async function exported(page) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'Export CSV' }).click(),
  ]);
  return (await (await download.createReadStream()).toArray()).join('').trim().split('\r\n').slice(1);
}

const link = (scope, name) => scope.getByRole('link', { name, exact: true });

test('an auditor finds what a person asked for and who decided, and follows each line to its run and its rows', async () => {
  const { world, slack, page } = await openConsole(
    {
      ...WEEK_SETTINGS,
      models: { prices: { 'local/base': { input: 3, output: 15 } } },
      budgets: [
        { id: 'team', period: 'month', usd: 10 },
        { id: 'each', period: 'day', tokens: 2_000_000, per: 'person' },
      ],
    },
    (started) => {
      started.model.usage = { prompt_tokens: 100_000, completion_tokens: 10_000 };
      started.slack.users.UCAROL = `Carol${MARKUP}`;
      return liveThroughAWeek(started);
    },
  );
  await goTo(page, 'Actions');
  await textsOf(page, 'tbody tr').toHaveLength(8);
  expect(await row(page, 'sheet.csv').innerText()).toMatch(/more characters.*tail-end/s);
  await row(page, 'touch BÜRO').first().getByText('#ops').waitFor();
  await expectSound(page);

  await page.getByLabel('Asked by').fill('bob');
  await page.getByLabel('Decided by').fill('Alice');
  // Before the filter has had its pause to apply.
  expect(await exported(page)).toHaveLength(2);
  await textsOf(page, 'tbody code').toEqual(['echo deploy prod', 'touch right']);
  expect(new URL(page.url()).search).toBe('?asker=bob&approver=Alice');
  await page.goto(`${page.url()}&from=2h&to=90m`);
  await page.getByText('No actions match').waitFor();
  expect(await exported(page)).toEqual([]);
  await page.getByLabel('To (UTC)').fill('');
  const edited = row(page, 'touch right');
  expect(await edited.innerText()).toMatch(/Bob.*#general.*Edited by Alice.*Allowed by Alice.*Succeeded/s);
  expect(await edited.getByText('Bob').getAttribute('title')).toBe('slack:UBOB');
  expect(await link(edited, 'Thread').getAttribute('href')).toMatch(/^https:.*CGENERAL/);

  await link(edited, 'bash').click();
  await textsOf(page, '.panel pre').toEqual(['touch wrong', 'touch right', expect.any(String)]);
  await expectSound(page);
  await link(page, 'Run').click();
  await page.getByText('Alice edited it').waitFor();
  await page.getByText('Before and after').click();
  await expectSound(page);
  await page.goBack();
  await link(page, 'All actions').click();
  expect(await page.getByLabel('Decided by').inputValue()).toBe('Alice');
  await link(row(page, 'echo deploy'), 'Raw rows').click();
  await textsOf(page, 'tbody strong').toHaveLength(6);
  expect(await exported(page)).toHaveLength(6);

  await world.sql("update audit_log set actor = 'slack:UEVE' where seq = 3");
  await press(page, 'Verify the trail');
  await page.getByRole('alert').getByRole('link', { name: '3' }).click();
  await row(page, 'Row 3').getByText('Eve', { exact: true }).waitFor();
  await textsOf(page, 'mark').toEqual(['Row 3']);
  await expectSound(page);

  await goTo(page, 'Overview');
  await textsOf(page, '.figure').toEqual([
    expect.stringContaining('4 cards in 1 day'),
    expect.stringContaining('The median'),
    expect.stringMatching(/33%\s+1 of 3/),
    expect.stringMatching(/Expired\s+0/),
  ]);
  await expectSound(page);

  await goTo(page, 'Usage');
  expect(await row(panel(page, 'Budget team'), 'Everyone').innerText()).toMatch(/\$5\.85\s+\$10\.00\s+\$4\.15/);
  await row(panel(page, 'Budget each'), 'Bob').waitFor();
  await page.getByLabel('Breakdown').selectOption('channel');
  await row(panel(page, 'Where it went'), 'DM with Carol').waitFor();
  await expectSound(page);

  slack.unlimited();
  for (let n = 0; n < 25; n++) await slack.mention(`/tool list_dir path=nowhere${n}`);
  await world.idle();
  await goTo(page, 'Runs');
  await link(page, 'ship it').scrollIntoViewIfNeeded();
  await row(page, 'ship it').getByText('1 call denied').waitFor();
  const scrolled = () => page.locator('main').evaluate((main) => main.scrollTop);
  const place = await scrolled();
  expect(place).toBeGreaterThan(500);
  await link(page, 'ship it').click();
  await page.getByRole('heading', { name: 'ship it' }).waitFor();
  await page.goBack();
  await expect.poll(scrolled).toBe(place);
  await press(page, 'Older');
  await link(page, 'once more').click();
  await page.getByText('Allowed by grant').waitFor();
  await page.goBack();
  await textsOf(page, 'tbody a').toEqual(['once more', 'tidy the Büro folder']);
  await page.getByLabel('Search').fill('HOST');
  await textsOf(page, 'tbody a').toEqual(['restart the host']);
  await expectSound(page);
}, 180_000);

test('a double click acts once, unsaved work is not lost unasked, and a refusal is in plain words', async () => {
  const { world, as, page } = await openConsole({
    triggers: { alerts: { token: 'a'.repeat(32), target: 'slack:channel:COPS', prompt: 'Look.' } },
  });
  await goTo(page, 'Triggers');
  await page.getByRole('button', { name: 'Pause' }).dblclick({ delay: 150 });
  await page.getByRole('button', { name: 'Resume' }).waitFor();
  expect(await world.sql("select type from audit_log where type like 'trigger.%'")).toEqual([
    { type: 'trigger.paused' },
  ]);

  const asked = [];
  let leaves = false;
  page.on('dialog', (dialog) => asked.push(dialog.message()) && (leaves ? dialog.accept() : dialog.dismiss()));
  await goTo(page, 'Settings');
  const context = page.getByRole('textbox').last();
  await context.fill('half a thought');
  await link(page, 'Runs').click();
  await page.evaluate(() => history.back());
  await expect.poll(() => asked).toEqual(Array(2).fill(expect.stringContaining('not saved')));
  await expect.poll(() => page.url()).toMatch(/settings$/);
  expect(await context.inputValue()).toBe('half a thought');
  leaves = true;
  await goTo(page, 'Runs');

  const refused = await as('admin').post('/api/runs', { input: 'x'.repeat(100_001), colour: 1 });
  expect(refused.body.error.message).toBe(
    'input: is too long. It has 100,001 characters, and can have 100,000; The body: has no field "colour". Check the spelling',
  );

  // The browser sends the form twice, and only the second answer arrives.
  const { token } = (await as('admin').post('/api/users/invite', { role: 'member' })).body;
  const guest = await openPage(`${world.origin}/invite/${token}`);
  await guest.getByLabel('Your name').fill('Dana');
  const form = await guest.locator('form').evaluate((sent) => String(new URLSearchParams(new FormData(sent))));
  expect((await as().post(`/invite/${token}`, form)).status).toBe(303);
  expect((await as().post(`/invite/${token}`, `name=Eve&nonce=${'0'.repeat(64)}`)).status).toBe(400);
  await press(guest, 'Join');
  await guest.getByRole('navigation').getByText('Dana').waitFor();
  expect(await world.sql("select name from users where role = 'member'")).toEqual([{ name: 'Dana' }]);
}, 180_000);
