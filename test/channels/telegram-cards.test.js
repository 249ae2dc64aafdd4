import { expect, onTestFinished, test } from 'vitest';
import { telegram as definition } from '../../channels/telegram/definition.ts';
import { layOut } from '../../src/core/delivery/layout.ts';
import { ALICE, EVE, FORUM, GROUP, LoopbackTelegram, TOKEN } from '../platforms/telegram.js';
import {
  CONFIRMATION,
  formDesk,
  HOSTILE,
  inOrderOfReading,
  LINK,
  settled,
  sharedCard,
  waitingCard,
} from '../support/cards.js';
import { stateInMemory } from '../support/state.js';
import { until } from '../support/world.js';

const APPROVER = `telegram:${ALICE.id}`;
const TO = { channel: String(FORUM.id) };

async function start() {
  const telegram = await LoopbackTelegram.start();
  const rig = { telegram, desk: formDesk() };
  const host = { log: { info() {}, error() {}, warn() {} }, state: stateInMemory(), commands: [], reportHealth() {} };
  rig.restart = async () => {
    await rig.adapter?.stop();
    rig.adapter = await definition.create({ botToken: TOKEN, apiUrl: telegram.url }, host);
    await rig.adapter.start(rig.desk.receive);
  };
  onTestFinished(() => rig.adapter.stop().then(() => telegram.close()));
  await rig.restart();
  rig.post = (card) => rig.adapter.post(TO, { card }, { tag: 'tag' }).then(() => telegram.messages.at(-1));
  rig.edit = ({ message_id }, card) => rig.adapter.edit({ ...TO, id: String(message_id) }, { card });
  rig.open = async (card, label) => telegram.openForm(await rig.post(card(APPROVER)), label);
  return rig;
}

const rowsOf = ({ reply_markup }) =>
  reply_markup?.inline_keyboard.map((row) => row.map(({ text }) => text).join(' | '));

test('the change is the last thing above the buttons, and people in small print are still mentioned', async () => {
  const { telegram, post } = await start();
  const message = await post(waitingCard(APPROVER));
  const order = ['Request: why is the API slow? open', HOSTILE, 'Expires'];
  expect(inOrderOfReading(message.shown, order)).toEqual(order);
  expect(message.shown).toMatch(/kubectl get pods$/);
  expect(message.entities.flatMap(({ url }) => url ?? [])).toEqual([LINK, `tg://user?id=${ALICE.id}`]);
  expect(telegram.callsOf('sendMessage')[0].args.link_preview_options).toEqual({ is_disabled: true });
  expect(rowsOf(message).slice(-3)).toEqual(['Deny', 'Deny with a reason… | Edit and allow…', 'Make this a rule…']);
});

test('a card of 30 details fits, and folds with each detail still in a code block', async () => {
  const { adapter, post, edit } = await start();
  expect(layOut({ card: sharedCard(APPROVER) }, { adapter })).toHaveLength(1);
  const message = await post(sharedCard(APPROVER));
  expect(rowsOf(message)).toEqual([
    'Allow all',
    'Choose… | Allow similar…',
    'Deny all',
    'Deny with a reason… | Decide one by one',
  ]);
  await edit(message, settled(sharedCard(APPROVER)));
  expect(message.atFirstSight).toBe(`✅ Allowed: bash\nBy ${APPROVER}, 2030-01-02 03:04 UTC\nRan successfully`);
  expect(message.folded).toMatch(/^Request: .*value-30;$/s);
  expect(message.entities.filter(({ type }) => type === 'pre')).toHaveLength(30);
  expect(rowsOf(message)).toBeUndefined();
});

test('every message of a long card is folded', async () => {
  const { adapter, post } = await start();
  const details = [{ label: 'File', text: 'word\n'.repeat(1500) }];
  const messages = [];
  for (const { card } of layOut({ card: { ...settled(waitingCard(APPROVER)), details } }, { adapter }))
    messages.push(await post(card));
  for (const { atFirstSight } of messages) expect(atFirstSight).not.toContain('word');
  expect(messages.flatMap(({ folded }) => folded.match(/word/g))).toHaveLength(1500);
});

test('a server that cannot fold a card still takes the edit', async () => {
  const { telegram, post, edit } = await start();
  telegram.old = true;
  const message = await post(waitingCard(APPROVER));
  await edit(message, settled(waitingCard(APPROVER)));
  expect(message.atFirstSight).toMatch(/Allowed: bash.*Ran successfully.*kubectl get pods/s);
  expect(rowsOf(message)).toBeUndefined();
});

test('a form of choices is buttons, which outlive a restart, work for its opener alone, and go when it is done', async () => {
  const { telegram, desk, open, restart } = await start();
  const form = await open(waitingCard, 'Allow similar…');
  expect(form.shown).toContain(HOSTILE);
  await telegram.click(form, '○ kubectl get *');
  await restart();
  for (const label of ['○ 8 hours', 'Allow', 'Cancel'])
    expect(await telegram.click(form, label, EVE)).toMatch(/Only the person who opened/);
  expect(form.shown).toContain('Calls: kubectl get *\nFor: 15 minutes');
  expect(rowsOf(form).slice(0, 3)).toEqual([
    '○ kubectl get pods *',
    '● kubectl get *',
    '● 15 minutes | ○ 1 hour | ○ 8 hours',
  ]);

  const before = { ...form };
  expect(await telegram.submit(form, { duration: '1 hour' })).toBe('');
  expect([rowsOf(form), form.shown]).toEqual([undefined, expect.stringMatching(/submitted.*For: 1 hour/s)]);
  expect(await telegram.click(before, 'Allow')).toMatch(/closed/);
  expect(desk.submissions).toMatchObject([
    { user: String(ALICE.id), values: { pattern: 'o1', duration: 'o1', scope: 'o0' } },
  ]);
});

test('several options can be ticked, or none, and Cancel submits nothing', async () => {
  const { telegram, desk, open } = await start();
  for (const calls of [['1. ls', '3. id'], []]) await telegram.submit(await open(sharedCard, 'Choose…'), { calls });
  const form = await open(sharedCard, 'Choose…');
  await telegram.click(form, 'Cancel');
  expect([form.shown, rowsOf(form)]).toEqual(['Choose calls: cancelled', undefined]);
  expect(desk.submissions.map(({ values }) => values)).toEqual([{ calls: 'o0,o2' }, { calls: '' }]);
});

test('nothing is submitted while the form shows something other than what was chosen', async () => {
  const { telegram, desk, open } = await start();
  const form = await open(sharedCard, 'Choose…');
  telegram.fail('editMessageText', { code: 502, description: 'Bad Gateway' });
  expect(await telegram.click(form, '☑ 2. pwd')).toMatch(/could not show your choice/);
  expect(await telegram.submit(form)).toMatch(/Check it/);
  expect(desk.submissions).toEqual([]);
  await telegram.submit(form);
  expect(desk.submissions.map(({ values }) => values)).toEqual([{ calls: 'o0' }]);
});

test('a form that cannot be edited when it is done is deleted', async () => {
  const { telegram, open } = await start();
  const form = await open(sharedCard, 'Choose…');
  telegram.fail('editMessageText', { retryAfter: 30 });
  await telegram.submit(form);
  expect(telegram.messages).not.toContain(form);
});

test('a form without fields confirms, and a refusal reaches its opener whole', async () => {
  const { telegram, desk, open } = await start();
  const form = await open(waitingCard, 'Make this a rule…');
  expect(form.shown).toContain(CONFIRMATION.details[0].text);
  desk.refusal = 'Only an admin can do that.';
  expect(await telegram.submit(form)).toBe(desk.refusal);
  desk.refusal = `${'It is a long story. '.repeat(15)}The end.`;
  await telegram.submit(form);
  await until(() => telegram.messages.some(({ shown, replyTo }) => shown === desk.refusal && replyTo === form));
  expect(desk.submissions.map(({ values }) => values)).toEqual([{}, {}]);
});

test('only the messages and topics of a supergroup have links', async () => {
  const { adapter } = await start();
  const places = [{ id: '7' }, { thread: '5' }, { thread: '5', id: '7' }].map((place) => ({ ...TO, ...place }));
  expect(places.map(adapter.linkTo)).toEqual(['7', '5', '5/7'].map((path) => `https://t.me/c/123/${path}`));
  for (const { id } of [GROUP, ALICE]) expect(adapter.linkTo({ channel: String(id), id: '7' })).toBeUndefined();
});
