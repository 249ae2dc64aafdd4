import { expect, test } from 'vitest';
import { World } from '../../support/world.js';

const start = (settings = {}) => World.start({ ...settings, agent: { localTools: ['message'], ...settings.agent } });
const use = (world, args, options) =>
  world.ask(`/tool message ${JSON.stringify(args).replaceAll('<', '&lt;')}`, options);

async function allowed(world, args, options) {
  expect(await use(world, args, options)).toContain('Approval needed: message');
  await world.slack.click(await world.card(), 'Allow once');
  await world.idle();
  return world.slack.messages.at(-1).shown;
}

test('replying and reacting here need no approval, and ping nobody', async () => {
  const world = await start();
  const request = await world.slack.mention('/tool message action=react emoji=:tada:');
  expect(await use(world, { action: 'reply', text: 'Hi <!channel>' }, { thread: request.ts })).toContain('Sent');
  expect(request.reactions).toContain('tada');
  expect(await world.answersTo(request)).toContain('Hi <\u200B!channel>');
});

test('writing to another conversation asks first, and the card shows where and what', async () => {
  const world = await start();
  expect(await use(world, { action: 'send', target: 'channel:COPS', text: 'Deploying' })).toMatch(
    /send in channel:COPS \(ops\)\nText\nDeploying/,
  );
  expect(world.slack.messages.filter(({ channel }) => channel === 'COPS')).toEqual([]);
  await world.slack.click(await world.card(), 'Allow once');
  await allowed(world, { action: 'send', target: 'user:UBOB', text: 'Psst' });
  expect(world.slack.messages.filter(({ channel }) => channel !== 'CGENERAL')).toMatchObject([
    { channel: 'COPS', text: 'Deploying' },
    { channel: 'DUBOB', text: 'Psst' },
  ]);
});

test('it reads only what the requester can, where the bot is open', async () => {
  const world = await World.create({
    agent: { localTools: ['message'], autoRun: true },
    slack: { groupPolicy: 'allowlist', channels: { CGENERAL: {}, COPS: {}, CHR: {} } },
  });
  const { slack } = world;
  Object.assign(slack.channels, { CHR: 'hr', CLUNCH: 'lunch' });
  Object.assign(slack, { privateChannels: { CHR: ['UALICE'] }, guests: ['UEVE'] });
  for (const channel of ['COPS', 'CHR', 'CLUNCH', 'DUALICE'])
    slack.store({ user: 'UALICE', channel, text: `said in ${channel}` });
  await world.boot();
  const read = (target, user) => use(world, { action: 'read', target }, { user });
  expect(await read('channel:COPS', 'UBOB')).toContain('said in COPS');
  expect(await read('channel:CHR', 'UALICE')).toContain('said in CHR');
  expect(await read('user:UALICE', 'UALICE')).toContain('said in DUALICE');
  for (const [target, user] of [
    ['channel:CHR', 'UBOB'],
    ['channel:COPS', 'UEVE'],
    ['channel:DUALICE', 'UBOB'],
    ['user:UALICE', 'UBOB'],
    ['channel:CLUNCH', 'UBOB'],
  ]) {
    expect(await read(target, user)).toMatch(/can't read|not open/);
  }
  expect(await use(world, { action: 'send', target: 'channel:CHR', text: 'hi' }, { user: 'UBOB' })).toContain(
    "can't read",
  );
});

test('a 429 on the check of who can read is waited out, and an outage shows nothing and blames nobody', async () => {
  const world = await World.create({ agent: { localTools: ['message'] } });
  const { slack } = world;
  slack.privateChannels.COPS = ['UALICE'];
  slack.store({ user: 'UALICE', channel: 'COPS', text: 'said in private' });
  await world.boot();
  const read = () => use(world, { action: 'read', target: 'channel:COPS' });
  slack.fail('conversations.members', { retryAfter: 1 });
  expect(await read()).toContain('said in private');
  slack.fail('conversations.members', { status: 500, times: 99 });
  const answer = await read();
  expect(answer).toContain('500');
  expect(answer).not.toMatch(/said in private|can't read/);
});

test.each([
  ['users.info', { action: 'member_info', userId: 'UBOB' }, '"name":"Bob"'],
  ['emoji.list', { action: 'emoji_list' }, 'shipit partyparrot'],
])('a 429 on %s is waited out', async (method, args, expected) => {
  const world = await start();
  // The sender's own name is looked up first, and must not be what meets the 429.
  await world.ask('hello');
  world.slack.fail(method, { retryAfter: 1 });
  expect(await use(world, args)).toContain(expected);
});

test('it edits and deletes what it sent, and never a card or an answer', async () => {
  const world = await start({ agent: { autoRun: true } });
  const [, messageId] = /message (\S+)/.exec(await use(world, { action: 'send', target: 'channel:COPS', text: 'v1' }));
  const inOps = () => world.slack.messages.filter(({ channel }) => channel === 'COPS');
  await use(world, { action: 'edit', target: 'channel:COPS', messageId, text: 'v2' });
  await use(world, { action: 'pin', target: 'channel:COPS', messageId });
  expect(inOps()).toMatchObject([{ text: 'v2', pinned: true }]);
  await use(world, { action: 'delete', target: 'channel:COPS', messageId });
  expect(inOps()).toEqual([]);
  expect(await use(world, { action: 'edit', messageId: world.slack.messages.at(-1).ts, text: 'forged' })).toContain(
    'Only a message that this tool sent',
  );
});

test('it uploads a file of the workspace after approval, and no other', async () => {
  const world = await start();
  world.write('workspace/report.csv', 'a,b');
  await allowed(world, { action: 'upload', path: 'report.csv' });
  expect(String(world.slack.files.get('report.csv'))).toContain('a,b');
  expect(await use(world, { action: 'upload', path: '../countersign.yaml' })).toContain('outside the workspace');
});

test('member info and the emoji list work, until their group is switched off, and level read keeps only the reads', async () => {
  const world = await start({ agent: { level: 'read' } });
  expect(await use(world, { action: 'member_info', userId: 'UBOB' })).toContain('"name":"Bob"');
  expect(await use(world, { action: 'emoji_list' })).toContain('shipit partyparrot');
  expect(await use(world, { action: 'react', emoji: 'tada' })).toContain('level "read"');
  expect(await use(world, { action: 'send' })).toContain('is needed to send');
  await world.restart({
    agent: { localTools: ['message'] },
    slack: { actions: { memberInfo: false, pins: false } },
  });
  expect(await use(world, { action: 'member_info', userId: 'UBOB' })).toContain('actions.memberInfo');
  expect(await use(world, { action: 'pin' })).toContain('actions.pins');
});

test('the default preset redacts personal data in what it sends', async () => {
  const world = await start({ gate: { rulePresets: ['default'] } });
  const request = await world.slack.mention('/tool message action=send text=Ask dana@example.com');
  expect(await world.answersTo(request)).toContain('Ask ‹masked:email›');
});
