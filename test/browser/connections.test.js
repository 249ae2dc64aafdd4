import { expect, test } from 'vitest';
import { Tracker, trackerSettings } from '../support/oauth.js';
import { until } from '../support/world.js';
import { expectSound, goTo, openConsole, panel, press, row, viaDialog } from './console.js';

test('a person connects an account in the console, through the pages of the link and the service', async () => {
  const tracker = await Tracker.start();
  const { world, page } = await openConsole(trackerSettings(tracker));
  const reloads = world.bot.stderr.split('The config was reloaded').length;
  world.configure(trackerSettings(tracker, { http: { port: 0, publicUrl: world.origin } }));
  await until(() => world.bot.stderr.split('The config was reloaded').length > reloads);

  await goTo(page, 'Connections');
  const own = row(panel(page, 'Your accounts'), 'Linear');
  await press(own, 'Connect');
  const opening = page.context().waitForEvent('page');
  await page.getByRole('link', { name: 'Sign in to Linear' }).click();
  const tab = await opening;
  await tab.getByRole('heading', { name: 'Connect Linear for web:owner' }).waitFor();
  await expectSound(tab);
  await press(tab, 'Continue to Linear');
  await tab.getByLabel('User').fill('<b id=planted>owner');
  await press(tab, 'Authorize');
  const code = await tab.locator('code').innerText();
  await expectSound(tab);

  await page.bringToFront();
  await page.getByLabel('Code').fill('12');
  await press(page, 'Finish');
  await page.getByText('Enter the code that the page shows').waitFor();
  await expectSound(page);
  await page.getByLabel('Code').fill(code);
  await press(page, 'Finish');
  await own.getByText('owner@tracker.example').waitFor();
  await expectSound(page);
  await viaDialog(row(panel(page, "Everyone's accounts"), 'Owner'), 'Disconnect');
  await own.getByText('Not connected').waitFor();
  expect(await world.sql('select 1 from connected_accounts')).toEqual([]);
});
