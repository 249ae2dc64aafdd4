import { expect, test } from 'vitest';
import { API_TOKENS } from '../support/api.js';
import { expectSound, goTo, MARKUP, openConsole, panel, press, row, viaDialog } from './console.js';
import { openChat, textsOf } from './page.js';

test('an admin sees what a change would do, saves it, and undoes it', async () => {
  const { world, as, page } = await openConsole(
    { agent: { autoRun: true, preset: 'coder' }, gate: { rulePresets: ['default'], capabilities: { web: 'read' } } },
    ({ world }) => world.ask(`/tool bash command=echo '${MARKUP}'`, { channel: 'COPS' }),
  );
  await goTo(page, 'Policy');
  const [rules, changes] = [panel(page, 'Rules'), panel(page, 'Changes')];
  const filed = row(panel(page, 'Rules from files'), 'no-fork-bomb');
  expect(await filed.innerText()).toContain('Command : | :');
  expect(await filed.getByRole('button').count()).toBe(0);
  await textsOf(panel(page, 'Limits for every agent').getByLabel('web'), 'option:checked').toEqual(['Read (config)']);
  const stored = async () => (await as('admin').get('/api/policy/rules')).body.at(-1).stored.definition;
  const shows = (text) => (dialog) => dialog.getByText(text).waitFor();

  await viaDialog(rules, 'Add a rule', async (dialog) => {
    await dialog.getByLabel('Id', { exact: true }).fill('echoes');
    await dialog.getByLabel('Commands').fill('echo *; ls');
    await shows('must be one command')(dialog);
    await press(dialog, 'Save the rule');
    await shows('Nothing was saved')(dialog);
    await dialog.getByLabel('Commands').fill('echo *');
    await dialog.getByLabel('Reason').fill(MARKUP);
    await dialog.getByLabel('Expires').fill('2999-01-01T09:30');
    await shows('1 of 1 recorded call would change')(dialog);
    await expectSound(page);
  });
  await viaDialog(row(rules, 'echoes'), 'Edit', async (dialog) => {
    expect(await dialog.getByLabel('Expires').inputValue()).toBe('2999-01-01T09:30');
    await press(dialog, 'Edit as YAML');
    const yaml = dialog.getByLabel('The rule, as YAML');
    await yaml.fill(`${await yaml.inputValue()}timeout: 5m\n`);
    await shows('None of 1')(dialog);
  });
  await rules.getByText('Card expires after').waitFor();
  await viaDialog(row(rules, 'echoes'), 'Edit', async (dialog) => {
    await dialog.getByLabel('Channels').fill('#general');
    await shows('1 of 1')(dialog);
  });
  expect(await stored()).toMatchObject({ when: { command: ['echo *'], channel: ['#general'] }, timeout: '5m' });

  await viaDialog(page, "Set a channel's level", async (dialog) => {
    await dialog.getByLabel('Channel').fill('#ops');
    await shows('1 of 1')(dialog);
  });
  await row(panel(page, 'Levels of channels'), '#ops').getByText('set in the console').waitFor();
  await page.getByLabel('Channel', { exact: true }).fill('#ops');
  await press(page, 'Try it');
  await page.getByText('It would be refused').waitFor();
  await expectSound(page);

  await viaDialog(row(rules, 'echoes'), 'Expire', shows('None of 1'));
  await rules.locator('.badge', { hasText: 'Expired' }).waitFor();
  await viaDialog(row(changes, 'Set the level of'), 'Undo', async (dialog) => {
    await shows('1 of 1')(dialog);
    await expectSound(page);
  });
  expect(await world.ask('/tool bash command=echo hi', { channel: 'COPS' })).toContain('hi');
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Export rules').click()]);
  expect(download.suggestedFilename()).toBe('rules.yaml');

  await page.goto(`${world.origin}/console/agents/main`);
  await page.getByText("From agent main's preset coder").first().waitFor();
  await expectSound(page);
}, 120_000);

test('banners come and go without a reload, and only admins learn their causes', async () => {
  const { world, slack, as, page } = await openConsole({}, ({ world }) => world.ask('hi'));
  const banners = () => textsOf(page, '.banner > *');
  const good = world.read('countersign.yaml');
  await goTo(page, 'Usage');
  world.configure({ http: { tokens: API_TOKENS }, logLevel: 'warn' });
  await banners().toEqual([expect.stringContaining('need a restart: logLevel')]);
  world.write('countersign.yaml', `${good}agnets: []\n`);
  await world.ask('!pause');
  slack.accountError = 'token_revoked';
  await slack.dm('hi');
  const all = [/^Alice has paused/, /slack is failing/, /config is broken/, /need a restart/];
  await banners().toEqual(all.map((pattern) => expect.stringMatching(pattern)));
  await page.getByText('The config is broken').click();
  await page.getByText('agnets is not a known key').waitFor();
  await expectSound(page);
  expect((await as('approver').get('/api/overview')).body.notices).toMatchObject([
    { kind: 'pause', detail: null },
    { kind: 'account', detail: null },
  ]);

  slack.accountError = undefined;
  world.write('countersign.yaml', good);
  await world.ask('!resume');
  await banners().toEqual([]);
});

test('the local chat shows them too', async () => {
  const { world, page } = await openChat();
  await page.getByRole('textbox').waitFor();
  world.write('countersign.yaml', 'agnets: []');
  await textsOf(page, '.banner > *').toEqual([expect.stringContaining('The config is broken')]);
});
