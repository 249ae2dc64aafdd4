import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { expectSound, goTo, MARKUP, openConsole, panel, press, row, viaDialog } from './console.js';
import { openChat, say, textsOf } from './page.js';

const bash = (command) => call('bash', { command });
const PHONE = { viewport: { width: 375, height: 667 } };

test('Allow similar… in the console spares the next card, until the grant is revoked', async () => {
  const { world, slack, model, page } = await openConsole();
  model.answers(bash(`mkdir -p one '${MARKUP}'`));
  const first = await slack.mention('make a folder');
  await press(page, 'Allow similar…');
  await page.getByRole('radio', { name: 'mkdir *' }).check();
  await page.getByRole('radio', { name: 'Anyone in this thread' }).check();
  await expectSound(page);
  await press(page.getByRole('form'), 'Allow');
  await textsOf(page, '.card h3').toEqual(['Allowed: bash']);
  await expectSound(page);
  const inThread = (command) => slack.mention(`/tool bash command="${command}"`, { thread: first.ts });
  await inThread('mkdir two');
  await world.idle();
  expect(await world.sql('select status from approvals')).toEqual([{ status: 'approved' }]);

  await goTo(page, 'Grants');
  const grant = row(page, 'mkdir *');
  await textsOf(grant, 'td').toEqual([
    expect.stringContaining('mkdir *'),
    'Anyone there',
    expect.stringMatching(/#general.* open$/),
    expect.stringContaining('Owner'),
    expect.stringMatching(/\d:\d\d/),
    'Revoke',
  ]);
  expect(await grant.getByRole('link', { name: 'open' }).getAttribute('href')).toContain('slack.com/archives/CGENERAL');
  await expectSound(page);
  await viaDialog(grant, 'Revoke');
  await page.getByText('No grants').waitFor();
  await inThread('mkdir three');
  await world.card('mkdir three');
});

test('a rule that is made from a card shows its author and expiry, and can be removed', async () => {
  const { world, slack, page } = await openConsole({ gate: { rulePresets: ['default'] } });
  await slack.mention('/tool bash command="mkdir one"');
  await press(page, 'Make this a rule…');
  await textsOf(page.getByRole('form'), 'pre').toContainEqual(expect.stringContaining('would have allowed'));
  await page.getByRole('radio', { name: 'mkdir *' }).check();
  await page.getByRole('radio', { name: 'In 30 days' }).check();
  await expectSound(page);
  await press(page, 'Save and allow');
  await textsOf(page, '.card h3').toEqual(['Allowed: bash']);

  await goTo(page, 'Policy');
  const rules = panel(page, 'Rules');
  const made = row(rules, 'mkdir *');
  await textsOf(made, '[data-label="Written in"]').toEqual([expect.stringMatching(/by Owner\s+Expires .*\d{4}/)]);
  expect(await rules.getByRole('button', { name: 'Remove' }).count()).toBe(1);
  await expectSound(page);
  await viaDialog(made, 'Remove');
  await made.waitFor({ state: 'detached' });
  await slack.mention('/tool bash command="mkdir two"');
  await world.card('mkdir two');
});

test('in the local chat, Allow similar… covers the calls that follow', async () => {
  const { world, page, model } = await openChat({}, PHONE);
  model.answers(bash('touch one'), bash('touch two'), 'Done.');
  await say(page, 'go');
  await press(page, 'Allow similar…');
  await page.getByRole('radio', { name: 'touch *' }).check();
  await press(page.getByRole('form'), 'Allow');
  await textsOf(page, '.markdown').toEqual(['Done.']);
  await textsOf(page, '.card').toEqual([expect.stringMatching(/^Allowed: bash.*made a grant$/s)]);
  expect(world.read('workspace/two')).toBe('');
});

test('in the local chat, calls of one step share a card, and only the chosen ones run', async () => {
  const { world, page, model } = await openChat({}, PHONE);
  model.answers(
    ['one', 'two', 'three'].map((name) => bash(`touch ${name}`)),
    'Done.',
  );
  await say(page, 'go');
  await textsOf(page, '.card pre').toEqual(['touch one', 'touch two', 'touch three']);
  await press(page, 'Choose…');
  for (const name of ['one', 'two', 'three']) await page.getByRole('checkbox', { name }).setChecked(name !== 'two');
  await page.getByRole('form').locator('[type=submit]').click();
  await textsOf(page, '.markdown').toEqual(['Done.']);
  await textsOf(page, '.card button').toEqual([]);
  expect(['one', 'two', 'three'].map((name) => world.read(`workspace/${name}`))).toEqual(['', undefined, '']);
});
