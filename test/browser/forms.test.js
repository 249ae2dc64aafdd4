import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { button, openChat, overflowing, say, textsOf } from './page.js';

const bash = (command) => call('bash', { command });

async function openForm(page, name) {
  await button(page, `${name}…`).click();
  const form = page.getByRole('form', { name });
  await form.locator('textarea:focus').waitFor();
  return form;
}

test('a denial needs its reason, which shows on the card and reaches the model', async () => {
  const { world, page, model } = await openChat();
  model.answers(bash('touch x'), 'Understood.');
  await say(page, 'go');
  const form = await openForm(page, 'Deny with a reason');
  await button(form, 'Deny').click();
  await form.locator('textarea:invalid:focus').waitFor();

  await page.keyboard.type('not on a <b>Friday</b>');
  await button(form, 'Deny').click();
  await textsOf(page, '.card h3').toEqual(['Denied: bash']);
  await page.locator('.card summary').click();
  await textsOf(page, '.card dd').toContain('not on a <b>Friday</b>');
  await textsOf(page, '.markdown').toEqual(['Understood.']);
  expect(await form.count()).toBe(0);
  expect(model.prompt()).toContain('not on a <b>Friday</b>');
  expect(world.read('workspace/x')).toBeUndefined();
});

test('an edit that is refused stays in the form, and a good one is what runs', async () => {
  const rules = [{ id: 'no-rm', when: { tool: 'bash', command: ['rm *'] }, then: 'block' }];
  const { world, page, model } = await openChat({ gate: { rules } });
  model.answers(bash('touch first'), 'Done.');
  await say(page, 'go');
  const form = await openForm(page, 'Edit and allow');
  const command = form.getByRole('textbox');
  expect(await command.inputValue()).toBe('touch first');

  await command.fill('rm first');
  await button(form, 'Allow').click();
  await textsOf(page, '.private').toEqual([expect.stringContaining('no-rm')]);
  expect(await command.inputValue()).toBe('rm first');

  await command.fill('echo one > second\necho two >> second');
  await button(form, 'Allow').click();
  await textsOf(page, '.markdown').toEqual(['Done.']);
  await textsOf(page, '.card button').toEqual([]);
  expect([world.read('workspace/first'), world.read('workspace/second')]).toEqual([undefined, 'one\ntwo\n']);
});

test('on a phone each argument shows whole, and one that is left alone runs as it was', async () => {
  const { world, page, model } = await openChat({}, { viewport: { width: 360, height: 700 } });
  const content = `\n${'word '.repeat(60)}\n${'x'.repeat(200)}\n`;
  model.answers(call('write_file', { path: 'notes', content }));
  await say(page, 'go');
  const form = await openForm(page, 'Edit and allow');
  expect(await overflowing(page, 'html, .scroller, .card, .card textarea')).toBe(0);
  const hidden = (all) => all.map((one) => one.scrollHeight - one.clientHeight);
  expect(await form.getByRole('textbox').evaluateAll(hidden)).toEqual([0, 0]);

  await form.getByRole('textbox', { name: 'path' }).fill('other');
  await button(form, 'Allow').click();
  // Another file has another diff, which the editor has not seen yet.
  await button(page, 'Allow once').click();
  await expect.poll(() => world.read('workspace/other')).toBe(content);
  expect(world.read('workspace/notes')).toBeUndefined();
});

test('Escape and Cancel close the form and not its thread, and the card still waits', async () => {
  const { world, page, model } = await openChat();
  model.answers(bash('echo ran >> log'));
  await page.getByRole('link', { name: 'general' }).click();
  await page.getByRole('textbox', { name: 'Message #general' }).pressSequentially('@countersign go\n');

  const edit = await openForm(page, 'Edit and allow');
  await edit.getByRole('textbox').fill('touch other');
  await page.keyboard.press('Escape');
  await page.locator('.card:focus').waitFor();
  const reopened = await openForm(page, 'Edit and allow');
  expect(await reopened.getByRole('textbox').inputValue()).toBe('touch other');
  await button(reopened, 'Cancel').click();
  await button(await openForm(page, 'Deny with a reason'), 'Cancel').click();
  await button(page, 'Allow once').click();
  await expect.poll(() => world.read('workspace/log')).toBe('ran\n');
  expect(world.read('workspace/other')).toBeUndefined();
});

test('a question is answered by a button, by ticking several options, or in words', async () => {
  const { page, model } = await openChat({ agent: { localTools: ['ask_user'] } });
  const which = { question: 'Which <b>cluster</b>?', options: ['staging', 'prod', 'canary'] };
  const questions = [which, { ...which, multiple: true }, { question: 'Why?' }];
  model.answers(...questions.map((question) => call('ask_user', question)), 'Thanks.');
  await say(page, 'go');
  await textsOf(page, '.card .buttons button').toEqual(which.options);
  await textsOf(page, '.card dd').toContain(which.question);
  await button(page, 'prod').click();
  await button(page, 'Choose').click();
  for (const name of ['staging', 'canary']) await page.getByRole('checkbox', { name }).check();
  await button(page, 'Send').first().click();
  await button(page, 'Answer').waitFor();
  await say(page, 'it is slow');
  await textsOf(page, '.card h3').toEqual(questions.map(() => 'Question answered'));
  await textsOf(page, '.markdown').toContain('Thanks.');
  expect(model.prompt()).toMatch(/chose: "prod"[\s\S]*chose: "staging", "canary"[\s\S]*replied: it is slow$/);
});
