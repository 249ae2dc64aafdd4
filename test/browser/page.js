import { expect, onTestFinished } from 'vitest';
import { launchChromium } from '../support/browser.js';
import { linkIn, startWebWorld } from '../support/web.js';

// A worker loads this once for all its files, so they share the browser. It ends with the worker.
let launching;

/** A browser of its own. The test fails if the page throws, or does anything that its security policy blocks. */
export async function openPage(link, pageOptions) {
  launching ??= launchChromium();
  const page = await (await launching).newPage(pageOptions);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && faults.push(line.text()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  // The lab's list of events never ends loading.
  await page.goto(link, { waitUntil: 'domcontentloaded' });
  return page;
}

export async function openChat(settings, pageOptions) {
  const world = await startWebWorld(settings);
  return { world, page: await openPage(linkIn(world.bot.stdout), pageOptions), model: world.model };
}

// "Deny" is also how another button's name starts.
export const button = (scope, name) => scope.getByRole('button', { name, exact: name === 'Deny' });
export const textsOf = (scope, selector) => expect.poll(() => scope.locator(selector).allInnerTexts());

export async function say(scope, text) {
  await scope.getByRole('textbox').fill(text);
  await scope.getByRole('textbox').press('Enter');
}

/** How many of these elements are wider inside than they show. */
export const overflowing = (page, selector) =>
  page.locator(selector).evaluateAll((all) => all.filter((one) => one.scrollWidth > one.clientWidth).length);
