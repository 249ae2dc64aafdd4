import { join } from 'node:path';
import axe from 'axe-core';
import { expect } from 'vitest';
import { startApi } from '../support/api.js';
import { linkTo } from '../support/web.js';
import { openPage, overflowing } from './page.js';

/** If any of it became an element, `expectSound` would find it. */
export const MARKUP = '<img src=x id=planted onerror=alert(1)><b id=planted>bold</b>';

/** A Slack team with the local chat off, and its owner's browser. */
export async function openConsole(settings, prepare) {
  const started = await startApi(settings);
  await prepare?.(started);
  const page = await openPage(linkTo(started.world, (await started.world.cli('login')).stdout));
  return { ...started, page };
}

export async function goTo(page, name) {
  await page.getByRole('navigation').getByRole('link', { name }).click();
  await page.getByRole('heading', { level: 1, name }).waitFor();
}

export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const panel = (page, name) => page.getByRole('region', { name, exact: true });
export const row = (scope, text) => scope.getByRole('row').filter({ hasText: text });

/** Opens a dialog, fills it in and submits it. Returns the secret that it then shows, if `reveals`. */
export async function viaDialog(scope, opener, fill, reveals = false) {
  await press(scope, opener);
  const dialog = (scope.page?.() ?? scope).getByRole('dialog');
  await fill?.(dialog);
  await dialog.locator('[type=submit]').click();
  const secret = reveals ? await dialog.getByLabel('Shown only this once').inputValue() : undefined;
  if (reveals) await press(dialog, 'Done');
  await dialog.waitFor({ state: 'detached' });
  return secret;
}

export async function save(scope) {
  await press(scope, 'Save');
  await scope.getByText('Saved.', { exact: true }).waitFor();
}

let taken = 0;

/** For a person to look at. The page scrolls within itself, so the window is made as tall as it is. */
async function screenshot(page, look) {
  const size = page.viewportSize();
  const height = await page.evaluate(() => document.querySelector('main')?.scrollHeight ?? 0);
  await page.setViewportSize({ ...size, height: Math.min(Math.max(height + 60, size.height), 2000) });
  const name = new URL(page.url()).pathname.split('/').slice(1, 3).join('-');
  await page.screenshot({ path: join(process.env.TEST_SCREENSHOTS, `${++taken}-${name}-${look}.png`) });
  await page.setViewportSize(size);
}

/** No markup got in, nothing is too wide, and axe finds nothing serious: on a light desktop, and on a dark phone. */
export async function expectSound(page) {
  await expect.poll(() => page.locator('.loading').count()).toBe(0);
  expect(await page.locator('#planted').count()).toBe(0);
  if (!(await page.evaluate(() => 'axe' in globalThis))) await page.evaluate(axe.source);
  for (const [width, colorScheme] of [
    [360, 'dark'],
    [1280, 'light'],
  ]) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    if (process.env.TEST_SCREENSHOTS) await screenshot(page, colorScheme);
    const { violations } = await page.evaluate(() => globalThis.axe.run({ resultTypes: ['violations'] }));
    const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
    expect(
      serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
      page.url(),
    ).toEqual([]);
    expect(await overflowing(page, 'html, main, .panel, dialog'), `${page.url()} at ${width}`).toBe(0);
  }
}
