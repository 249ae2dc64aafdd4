import { expect, test } from 'vitest';
import { CHANNELS, USERS } from '../platforms/discord.js';
import { buttonsOf, shown } from '../platforms/discord-rules.js';
import { call, pause } from '../platforms/model.js';
import { stored } from '../support/discord.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const TOUCH = '/tool bash command=touch x';
const saidInChannel = (slack) => slack.messages.filter(({ user, thread_ts }) => user === 'UBOT' && !thread_ts);
const approvalStates = async (world) => (await world.sql('select status from approvals')).map(({ status }) => status);

test('a request that is deleted while it is queued, or before it is delivered, is not run', async () => {
  const world = await World.start({ agent: { autoRun: true } });
  const { slack } = world;
  const gate = pause();
  world.model.answers(['One ', gate, 'two.']);
  const question = await slack.mention('first');
  await until(() => slack.repliesTo(question)[0]);
  await slack.delete(await slack.mention(TOUCH, { thread: question.ts }));
  gate.release();
  expect(await world.answersTo(question)).toEqual(['One two.']);

  const late = slack.store({ user: 'UALICE', channel: 'CGENERAL', text: `<@UBOT> ${TOUCH}` });
  await slack.delete(late);
  await slack.deliver(late);
  await world.idle();
  expect(world.read('workspace/x')).toBeUndefined();
  expect(saidInChannel(slack)).toEqual([]);
});

test('a deleted question gets no answer in the channel, however the two cross', async () => {
  const world = await World.start();
  const { slack } = world;
  const gate = pause();
  world.model.answers([gate, 'Too late.']);
  const thinking = await slack.mention('one');
  await until(() => world.model.requests.length === 1);
  await slack.delete(thinking);
  gate.release();

  slack.accountError = 'team_added_to_org';
  const waiting = await slack.mention('/help');
  await slack.delete(waiting);
  slack.accountError = undefined;
  await world.idle();
  expect(slack.callsOf('chat.postMessage').filter(({ error }) => !error)).toEqual([]);

  // Slack has deleted it by the time of the answer, and says so only afterwards.
  for (const [lose, isLate] of [
    [false, false],
    [true, false],
    [true, true],
  ]) {
    slack.fail('chat.postMessage', { lose });
    const crossing = slack.store({ user: 'UALICE', channel: 'CGENERAL', text: '<@UBOT> /help' });
    slack.deleted.add(crossing.ts);
    await slack.deliver(crossing);
    await until(() => saidInChannel(slack).length > 0);
    if (isLate) await world.idle();
    await slack.delete(crossing);
    await world.idle();
    expect(saidInChannel(slack)).toEqual([]);
  }
});

test("a deleted question's cards are withdrawn everywhere, and others in its thread go on waiting", async () => {
  const world = await World.start({ approvals: { route: ['origin', 'slack:channel:COPS'] } });
  const { slack } = world;
  const question = await slack.mention(TOUCH);
  const cards = [await world.card('touch x', 'CGENERAL'), await world.card('touch x', 'COPS')];
  const allow = slack.button(cards[0], 'Allow once');
  await slack.mention('/tool bash command=touch y', { thread: question.ts });
  const other = await world.card('touch y', 'CGENERAL');

  await slack.delete(question);
  await world.idle();
  for (const card of cards)
    expect([card.shown, slack.buttons(card)]).toEqual([expect.stringContaining('Cancelled'), []]);
  await slack.click(cards[0], allow);
  await slack.click(other, 'Allow once');
  await world.idle();
  expect([world.read('workspace/x'), world.read('workspace/y')]).toEqual([undefined, '']);
});

test('a waiting card that is deleted comes back once, whole and in order', async () => {
  const world = await World.start();
  const { slack } = world;
  const content = 'a '.repeat(8000);
  world.model.answers(call('write_file', { path: 'x', content }), 'Done.');
  const question = await slack.mention('go');
  const pages = await world.answersTo(question);
  expect(pages.length).toBeGreaterThan(1);

  for (const index of [-1, 0]) {
    const page = slack.repliesTo(question).at(index);
    await slack.delete(page);
    await slack.emit({ type: 'message', subtype: 'message_deleted', channel: page.channel, deleted_ts: page.ts });
    expect(await world.answersTo(question)).toEqual(pages);
  }
  const card = await world.card();
  await slack.click(card, 'Allow once');
  await world.idle();
  expect(world.read('workspace/x')).toBe(content);
  await slack.delete(card);
  expect(await world.answersTo(question)).toEqual([...pages.slice(0, -1), 'Done.']);
});

test('after weeks of waiting, a deleted card still comes back, and a deleted question in a DM still ends its work', async () => {
  const world = await World.start({ approvals: { timeout: '30d', route: ['slack:channel:COPS'] } });
  const { slack } = world;
  const question = await slack.dm(TOUCH);
  const first = await world.card('touch x', 'COPS');
  await world.idle();
  await world.sql("insert into inbox (key, sender, disposition, received_at) values ('stale', '', 'noted', 0)");
  world.clock.advance(20 * 86_400_000);
  await world.restart();
  await until(async () => (await world.sql("select key from inbox where key = 'stale'")).length === 0);

  await slack.delete(first);
  const second = await world.card('touch x', 'COPS');
  await slack.delete(question);
  await until(() => second.shown.includes('Cancelled'));
});

test('a card that is deleted as fast as it is posted is given up, and its call refused', async () => {
  const world = await World.start();
  const { slack } = world;
  slack.onCall = () => {
    for (const card of slack.messages.filter((message) => slack.buttons(message).length > 0)) slack.delete(card);
  };
  const question = await slack.mention(TOUCH);
  await until(async () => (await approvalStates(world)).includes('undeliverable'));
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('it was deleted 6 times')]);
});

test('on Discord a deleted card comes back, and a deleted question or thread ends its work', async () => {
  const { world, discord } = await worldOnAllPlatforms();
  const cardUnder = (question, other) =>
    until(() => discord.repliesTo(question).find((one) => buttonsOf(one).length > 0 && one !== other));
  const question = await stored(world, discord.mention(TOUCH));
  const first = await cardUnder(question);
  discord.delete(first);
  const second = await cardUnder(question, first);
  discord.delete(question);
  await until(() => buttonsOf(second).length === 0);
  expect(discord.repliesTo(question).map(shown)).toEqual([expect.stringContaining('Cancelled')]);

  const another = await stored(world, discord.mention('/help'));
  await world.idle();
  await cardUnder(discord.say(TOUCH, { channel: another.id }));
  discord.deleteThread(discord.channels.get(another.id));
  await expect.poll(() => approvalStates(world)).toEqual(['cancelled', 'cancelled']);
  await world.idle();
  expect(discord.channels.has(another.id)).toBe(false);
  expect(discord.messagesIn(CHANNELS.general).filter(({ author }) => author === USERS.bot)).toEqual([]);
});
