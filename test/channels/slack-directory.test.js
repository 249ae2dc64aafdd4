import { expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { slack as definition } from '../../channels/slack/definition.ts';
import { RateLimited } from '../../src/contracts/channel/errors.ts';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { stateInMemory } from '../support/state.js';
import { until, World } from '../support/world.js';

const OPS = { channel: 'COPS' };

async function start() {
  const slack = await LoopbackSlack.start();
  const adapter = await definition.create(
    z
      .object(definition.settings)
      .parse({ botToken: TOKENS.botToken, mode: 'http', signingSecret: 'secret', apiUrl: slack.url }),
    { log: { debug: () => {}, warn: () => {} }, state: stateInMemory(), commands: [], reportHealth: () => {} },
  );
  onTestFinished(async () => {
    await adapter.stop();
    slack.close();
  });
  await adapter.start(async () => ({}));
  return { slack, adapter };
}

test.each([
  ['users.info', (adapter) => adapter.userName('UBOB')],
  ['conversations.info', (adapter) => adapter.channelName('COPS')],
  ['conversations.open', (adapter) => adapter.openDirect('UBOB')],
])('a failed %s keeps its cause, and is not remembered', async (method, lookUp) => {
  const { slack, adapter } = await start();
  slack.fail(method, { error: 'account_inactive' });
  await expect(lookUp(adapter)).rejects.toMatchObject({ reason: 'account_inactive' });
  slack.fail(method, { retryAfter: 60 });
  await expect(lookUp(adapter)).rejects.toThrow(RateLimited);
});

test('look-ups of one channel that overlap each get their answer', async () => {
  const { adapter } = await start();
  expect(
    await Promise.all([
      adapter.channelName('COPS'),
      adapter.audienceOf(OPS),
      adapter.canRead('UBOB', OPS),
      adapter.audienceOf(OPS),
    ]),
  ).toMatchObject(['ops', { reach: 'everyone' }, true, { reach: 'everyone' }]);
});

test('in an outage a channel keeps its last known name, and is not taken to be public still', async () => {
  const { slack, adapter } = await start();
  expect(await adapter.channelName('COPS')).toBe('ops');
  const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 11 * 60_000);
  onTestFinished(() => clock.mockRestore());
  slack.fail('conversations.info', { status: 500, times: 99 });
  // The cache reads the clock at most once in a millisecond.
  await vi.waitFor(async () => {
    expect(await adapter.channelName('COPS')).toBe('ops');
    expect(slack.callsOf('conversations.info').length).toBeGreaterThan(2);
  }, 10_000);
  await expect(adapter.canRead('UBOB', OPS)).rejects.toThrow('500');
  await expect(adapter.audienceOf(OPS)).rejects.toThrow('500');
});

const numbered = (count, prefix, name) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}${n}`, `${name}${n}`]));

test('a workspace of 5,000 channels and 20,000 people connects, and no page is fetched twice', async () => {
  const world = await World.create({
    slack: {
      dmPolicy: 'allowlist',
      groupPolicy: 'allowlist',
      allowFrom: ['person19999'],
      channels: { '#room4999': { users: ['person19998'] } },
    },
  });
  const { slack } = world;
  // The tier's own 429 would last a minute.
  slack.unlimited().longestPage = 300;
  Object.assign(slack.channels, numbered(5000, 'C', 'room'));
  Object.assign(slack.users, numbered(20_000, 'U', 'person'));
  slack.fail('conversations.list', { retryAfter: 1, when: ({ cursor }) => cursor === '3000' });
  slack.fail('users.list', { retryAfter: 1, when: ({ cursor }) => cursor === '6000' });
  slack.fail('users.list', { status: 500, when: ({ cursor }) => cursor === '19500' });
  await world.boot();
  expect(await world.ask('hi', { user: 'U19998', channel: 'C4999' })).toBe('OK.');
  expect(await world.answersTo(await slack.dm('hi', { user: 'U19999' }))).toEqual(['OK.']);
  for (const [method, repeated] of [
    ['conversations.list', 1],
    ['users.list', 2],
  ]) {
    const cursors = slack.callsOf(method).map(({ args }) => args.cursor);
    expect(cursors.length - new Set(cursors).size).toBe(repeated);
  }
});

test('the last of 20,000 members can read a channel, and a listing that waits ends with the adapter', async () => {
  const { slack, adapter } = await start();
  slack.privateChannels.COPS = [...Object.keys(numbered(20_000, 'U')), 'UBOB'];
  expect(await adapter.canRead('UBOB', OPS)).toBe(true);
  slack.fail('users.list', { retryAfter: 60 });
  const lookUp = expect(adapter.resolveName('user', 'bob')).rejects.toThrow('aborted');
  await until(() => slack.callsOf('users.list').length > 0);
  await adapter.stop();
  await lookUp;
});
