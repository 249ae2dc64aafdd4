import { expect, test } from 'vitest';
import { layOut } from '../../src/core/delivery/layout.ts';
import { CHANNELS, GUILD, USERS } from '../platforms/discord.js';
import { atFirstSight, buttonsOf, folded, linksIn, shown } from '../platforms/discord-rules.js';
import {
  CONFIRMATION,
  formDesk,
  HOSTILE,
  inOrderOfReading,
  LINK,
  SIMILAR_FORM,
  settled,
  sharedCard,
  waitingCard,
} from '../support/cards.js';
import { adapterBench } from '../support/discord.js';

const EVE = `discord:${USERS.eve.id}`;

async function start() {
  const bench = await adapterBench();
  const { discord, adapter } = bench;
  const desk = formDesk();
  bench.answer = desk.receive;
  const post = async (card) => {
    await adapter.post({ channel: CHANNELS.general }, { card }, { tag: `tag${discord.messages.length}` });
    return discord.messages.at(-1);
  };
  const edit = ({ id }, card) => adapter.edit({ channel: CHANNELS.general, id }, { card });
  return { bench, discord, adapter, desk, post, edit };
}

test('the change stands right above the buttons, and the small print follows and notifies', async () => {
  const { discord, post } = await start();
  const message = await post(waitingCard(EVE));
  const [above, answers, minor, smallPrint] = message.components[0].components;
  expect(above.content).toMatch(/Request.*kubectl get pods\n```$/s);
  expect([answers.components.length, minor.components.length]).toEqual([4, 3]);
  expect(smallPrint.content.split('\n').map((line) => line.slice(0, 6))).toEqual(['-# Why', '-# Who', '-# Exp']);
  const order = ['Request: why is the API slow? open', 'kubectl get pods', HOSTILE];
  expect(inOrderOfReading(shown(message), order)).toEqual(order);
  expect([linksIn(message), discord.pings]).toEqual([[LINK], [`<@${USERS.eve.id}>`]]);
});

test('a card of 30 details fits, and folds to its summary and a file', async () => {
  const { adapter, post, edit } = await start();
  expect(layOut({ card: sharedCard(EVE) }, { adapter })).toHaveLength(1);
  const message = await post(sharedCard(EVE));
  expect([buttonsOf(message).length, message.attachments]).toEqual([6, []]);
  await edit(message, settled(sharedCard(EVE)));
  expect(atFirstSight(message)).toBe('✅ Allowed: bash\nBy ‹markup›, ‹markup›\nRan successfully');
  expect(folded(message).match(/value-\d+;/g)).toHaveLength(30);
  for (const piece of [HOSTILE, LINK]) expect(shown(message)).toContain(piece);
  expect(buttonsOf(message)).toEqual([]);
});

test('nothing is uploaded where the summary says it all', async () => {
  const { post } = await start();
  const message = await post({ ...settled(waitingCard(EVE)), fields: [], summary: [['Ran kubectl get pods']] });
  expect([shown(message), message.attachments]).toEqual(['✅ Allowed: bash\nRan kubectl get pods', []]);
});

test('without the right to attach files a card settles unfolded, and Discord is not asked twice', async () => {
  const { discord, post, edit } = await start();
  discord.denied[CHANNELS.general] = ['attach'];
  const message = await post(waitingCard(EVE));
  await edit(message, settled(waitingCard(EVE)));
  for (const one of [message, await post(settled(waitingCard(EVE)))]) {
    expect(atFirstSight(one)).toMatch(/Allowed: bash.*Ran successfully.*kubectl get pods/s);
    expect(buttonsOf(one)).toEqual([]);
  }
  expect(discord.calls.filter(({ error }) => error)).toHaveLength(1);
});

test('when the fields are too long, it is they that give way to the change', async () => {
  const { post } = await start();
  const fields = [1, 2, 3].map((n) => ({ label: `Field ${n}`, value: ['y'.repeat(1200)] }));
  const message = await post({ ...waitingCard(EVE), fields, details: [{ label: 'command', text: 'x'.repeat(1900) }] });
  expect(atFirstSight(message)).toMatch(/Field 1.*x{1900}.*Read all of it in card.txt/s);
});

test('a form shows its details literally, and gives back what was chosen', async () => {
  const { discord, desk, post } = await start();
  const similar = await discord.click(await post(waitingCard(EVE)), 'Allow similar…');
  expect(shown(similar.response.data)).toBe(`This call:\n${HOSTILE}`);
  await discord.submit(similar, { pattern: 'kubectl get *', duration: '8 hours' });
  expect(desk.submissions).toMatchObject([
    { action: 'similar', values: { pattern: 'o1', duration: 'o2', scope: 'o0' } },
  ]);

  const choose = await discord.click(await post(sharedCard(EVE)), 'Choose…');
  for (const changes of [{}, { calls: ['1. ls', '3. id'] }, { calls: [] }]) await discord.submit(choose, changes);
  expect(desk.submissions.slice(1).map(({ values }) => values.calls)).toEqual(['o0,o1', 'o0,o2', '']);
});

test('a choice of one option can be shown and made', async () => {
  const { bench, discord, post } = await start();
  const [pattern] = SIMILAR_FORM.fields;
  const form = { ...SIMILAR_FORM, fields: [{ ...pattern, options: pattern.options.slice(0, 1) }] };
  bench.answer = ({ values }) => (values ? {} : { form });
  await discord.submit(await discord.click(await post(waitingCard(EVE)), 'Allow similar…'));
  expect(bench.events.at(-1).values).toEqual({ pattern: 'o0' });
});

test('a form without fields confirms, and its refusal is told privately', async () => {
  const { discord, desk, post } = await start();
  const form = await discord.click(await post(waitingCard(EVE)), 'Make this a rule…');
  expect(shown(form.response.data)).toContain(CONFIRMATION.details[0].text);
  desk.refusal = 'Only an admin can do that.';
  await discord.submit(form);
  expect(desk.submissions.map(({ values }) => values)).toEqual([{}]);
  expect(discord.privateAnswers('alice')).toEqual([desk.refusal]);
});

test('links to a channel, a thread and a message are made without asking Discord', async () => {
  const { discord, adapter } = await start();
  const calls = discord.calls.length;
  const { general, forum } = CHANNELS;
  const [thread, id] = [discord.nextId(), discord.nextId()];
  const link = (place) => adapter.linkTo(place)?.replace(`https://discord.com/channels/${GUILD}/`, '');
  expect(link({ channel: general })).toBe(general);
  expect(link({ channel: general, thread, id, space: GUILD })).toBe(`${thread}/${id}`);
  expect(link({ channel: general, thread, id: thread })).toBe(`${general}/${thread}`);
  expect(link({ channel: forum, thread, id: thread })).toBe(`${thread}/${thread}`);
  expect(link({ channel: discord.direct(USERS.eve).id, id })).toBeUndefined();
  expect(discord.calls).toHaveLength(calls);
});
