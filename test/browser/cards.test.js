import { expect, test } from 'vitest';
import { FORMS, HOSTILE, LINK, settled, sharedCard, waitingCard } from '../support/cards.js';
import { button, openChat, overflowing, textsOf } from './page.js';

const PHONE = { viewport: { width: 375, height: 667 } };

/** The local chat with these cards in it. Their clicks open the forms, and what is submitted is noted. */
async function showCards(...cards) {
  const { page } = await openChat({}, PHONE);
  const desk = { page, submitted: [] };
  await page.route('**/web/api/messages?*', (route) => {
    const channel = new URL(route.request().url()).searchParams.get('channel');
    const message = (card, n) => ({ channel, id: `${n}`, tag: `${n}`, sentAt: 0, content: { card }, reactions: [] });
    return route.fulfill({ json: { messages: cards.map(message), hasEarlier: false } });
  });
  await page.route('**/web/api/clicks', (route) => {
    const { action, values } = route.request().postDataJSON();
    if (values) desk.submitted.push(values);
    return route.fulfill({ json: values ? { privateReply: desk.refusal } : { form: FORMS[action] } });
  });
  await page.reload();
  await page.locator('.card').first().waitFor();
  return desk;
}

test('on a phone the change is in view, right above the buttons', async () => {
  const { page } = await showCards(sharedCard('web:you'), waitingCard('web:you'));
  const card = page.locator('.card').last();
  const boxOf = (selector) => card.locator(selector).boundingBox();
  await expect.poll(async () => (await boxOf('.small-print')).y).toBeLessThan(PHONE.viewport.height);
  const [title, change, buttons, smallPrint] = await Promise.all(['h3', 'pre', '.buttons', '.small-print'].map(boxOf));
  expect(title.y).toBeGreaterThan(0);
  expect(buttons.y - change.y - change.height).toBeLessThan(20);
  expect(smallPrint.y).toBeGreaterThan(buttons.y);
  expect(await overflowing(page, 'html, .scroller, .card')).toBe(0);
  expect(await card.getByRole('link').evaluateAll((all) => all.map(({ text, href }) => [text, href]))).toEqual([
    ['open', LINK],
  ]);
});

test('a settled card shows its summary, and the rest after a click', async () => {
  const { page } = await showCards(settled(waitingCard('web:you')));
  await textsOf(page, '.card').toEqual([expect.stringMatching(/^Allowed: bash\s+By web:you, .*\s+Ran successfully$/)]);
  await page.locator('.card summary').click();
  await textsOf(page, '.card').toEqual([expect.stringMatching(/Ran successfully.*kubectl get pods/s)]);
  await textsOf(page, '.card dd').toContain(HOSTILE);
});

test('a form gives back its choices, and keeps them beside a refusal', async () => {
  const desk = await showCards(waitingCard('web:you'));
  const { page, submitted } = desk;
  await button(page, 'Allow similar…').click();
  const form = page.getByRole('form');
  await textsOf(form, 'pre').toEqual([HOSTILE]);
  await form.getByRole('radio', { name: '8 hours' }).check();
  desk.refusal = 'That is too long.';
  await button(form, 'Allow').click();
  await textsOf(form, '.private').toEqual([expect.stringContaining('That is too long.')]);
  desk.refusal = undefined;
  await form.getByRole('radio', { name: 'In this channel' }).check();
  await button(form, 'Allow').click();
  await button(page, 'Make this a rule…').click();
  await button(form, 'Add the rule').click();
  await form.waitFor({ state: 'detached' });
  const chosen = { pattern: 'o0', duration: 'o2' };
  expect(submitted).toEqual([{ ...chosen, scope: 'o0' }, { ...chosen, scope: 'o1' }, {}]);
});

test('several options can be ticked, or none', async () => {
  const { page, submitted } = await showCards(sharedCard('web:you'));
  for (const labels of [['3. id'], ['1. ls', '2. pwd']]) {
    await button(page, 'Choose…').click();
    for (const name of labels) await page.getByRole('checkbox', { name }).click();
    await button(page, 'Allow these').click();
    await page.getByRole('form').waitFor({ state: 'detached' });
  }
  expect(submitted).toEqual([{ calls: 'o0,o1,o2' }, { calls: '' }]);
});
