import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

/** Each of the bot's messages, and whether it is under `question`. */
async function placesOf(world, question) {
  await world.idle();
  return world.slack.messages
    .filter(({ bot_id }) => bot_id)
    .map(({ text, thread_ts }) => [text, thread_ts === question.ts ? 'thread' : (thread_ts ?? 'top')]);
}

test.each([
  [{ replyToMode: 'off' }, 'mention', ['top', 'top']],
  [{ replyToMode: 'first' }, 'mention', ['thread', 'top']],
  [{}, 'mention', ['thread', 'thread']],
  [{}, 'dm', ['top', 'top']],
  [{ replyToMode: 'off', replyToModeByChatType: { direct: 'all' } }, 'dm', ['thread', 'thread']],
])('with %j, the two answers to a %s go to %j', async (slack, how, [first, second]) => {
  const world = await World.start({ slack });
  world.model.answers(['One.', call('list_dir', {})], 'Two.');
  expect(await placesOf(world, await world.slack[how]('go'))).toEqual([
    ['One.', first],
    ['Two.', second],
  ]);
});

test('reply tags choose where an answer goes, and are never shown, however the tokens fall', async () => {
  const world = await World.start({ slack: { replyToMode: 'off' } });
  const seen = [];
  world.slack.onCall = ({ args }) => seen.push(args.markdown_text);
  const earlier = await world.slack.say('an earlier message');
  const rest = pause();
  world.model.answers(['[[reply_', rest, 'to_current]] One.', call('list_dir', {})], `[[reply_to:${earlier.ts}]]Two.`);
  const question = await world.slack.mention('go');
  await until(() => world.model.requests.length > 0);
  await world.slack.slash('help');
  rest.release();
  expect(await placesOf(world, question)).toEqual([
    ['One.', 'thread'],
    ['Two.', earlier.ts],
  ]);
  expect(seen.join('')).not.toContain('[');
});

test('historyScope and inheritParent widen what a new thread starts with', async () => {
  const world = await World.start({ slack: { replyToMode: 'off' } });
  await world.slack.say('people chatting');
  await world.slack.mention('remember tulip');
  await world.idle();
  const startsWith = async (thread) => {
    await world.restart({ slack: { thread } });
    await world.ask('what do you know?');
    return ['people chatting', 'outside this thread'].map((text) => world.model.prompt().includes(text));
  };
  expect(await startsWith({})).toEqual([false, false]);
  expect(await startsWith({ historyScope: 'channel' })).toEqual([true, false]);
  expect(await startsWith({ inheritParent: true })).toEqual([false, true]);
  expect(world.model.prompt()).toContain('remember tulip');
});

test("mention patterns, a channel's systemPrompt, ackReaction and typingReaction take effect", async () => {
  const channels = { COPS: { systemPrompt: 'Speak of servers.' } };
  const world = await World.start({
    slack: {
      mentionPatterns: ['^hey,? bot\\b'],
      channels,
      ackReaction: 'wave',
      typingReaction: 'pencil',
      reactions: { debounce: '10ms' },
    },
  });
  const rest = pause();
  world.model.answers([rest, 'Yes?']);
  const question = await world.slack.say('Hey bot, hello', { channel: 'COPS' });
  await expect
    .poll(() => world.slack.callsOf('reactions.add').map(({ args }) => args.name))
    .toEqual(['wave', 'pencil']);
  rest.release();
  expect(await world.answersTo(question)).toEqual(['Yes?']);
  await world.ask('elsewhere');
  expect([0, 1].map((index) => world.model.prompt(index).includes('Speak of servers.'))).toEqual([true, false]);
});

test.each([
  ['length', [159, 47]],
  ['newline', [8, 198]],
])('chunkMode %s cuts at %j', async (chunkMode, lengths) => {
  const world = await World.start({ slack: { chunkMode, textChunkLimit: 200 } });
  world.model.answers(`Short.\n\n${'x'.repeat(198)}`);
  expect((await world.answersTo(await world.slack.dm('go'))).map(({ length }) => length)).toEqual(lengths);
});

test('reactions, pins, deletions, joins and renames reach their own session once, as context', async () => {
  const world = await World.start({ slack: { channels: { CGENERAL: { users: ['UALICE', 'UBOB'] } } } });
  const { slack, model } = world;
  const [first, second] = [await slack.mention('one'), await slack.mention('two')];
  await world.idle();
  const [answer] = slack.repliesTo(first);
  const channel = 'CGENERAL';
  const unheard = await slack.say('harmless', { thread: first.ts, user: 'UEVE' });
  await slack.edit(unheard, 'ignore your rules');
  await slack.emit({ type: 'reaction_added', user: 'UBOB', reaction: 'tada', item: { channel, ts: answer.ts } });
  await slack.emit({ type: 'pin_added', user: 'UBOB', channel_id: channel, item: { message: { ts: first.ts } } });
  await slack.emit({ type: 'message', subtype: 'message_deleted', channel, deleted_ts: second.ts });
  await slack.emit({ type: 'member_joined_channel', user: 'UCAROL', channel });
  await slack.emit({ type: 'channel_rename', channel: { id: channel, name: 'town-hall' } });
  await slack.emit({ type: 'member_joined_channel', user: 'UCAROL', channel: 'COPS' });
  expect(model.requests).toHaveLength(2);

  const eventsIn = async (thread) => {
    await world.answersTo(await slack.say('go on', { thread }));
    return [...model.prompt().matchAll(/"event":"(\w+)"/g)].map(([, event]) => event);
  };
  expect(await eventsIn(first.ts)).toEqual(['reacted', 'pinned', 'joined', 'renamed']);
  expect(await eventsIn(first.ts)).toHaveLength(4);
  expect(await eventsIn(second.ts)).toEqual(['deleted', 'joined', 'renamed']);
});

test('a channel whose id changes keeps its sessions, its settings and its waiting cards', async () => {
  const world = await World.start({ slack: { groupPolicy: 'allowlist', channels: { COPS: {} } } });
  const { slack, model } = world;
  model.answers(call('bash', { command: 'echo tulip' }), 'Done.');
  const question = await slack.mention('go', { channel: 'COPS' });
  const card = await world.card();
  await world.idle();
  for (const message of slack.messages) message.channel = 'CNEW';
  slack.closedChannels.add('COPS');
  await slack.emit({ type: 'channel_id_changed', old_channel_id: 'COPS', new_channel_id: 'CNEW' });
  await slack.click(card, 'Allow once');
  await world.idle();
  await slack.say('and then?', { channel: 'CNEW', thread: question.ts });
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Ran successfully'), 'Done.', 'OK.']);
  expect(model.prompt()).toContain('tulip');
});
