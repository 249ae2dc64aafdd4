import { expect, test } from 'vitest';
import { call, pause } from '../../platforms/model.js';
import { POSTGRES } from '../../support/postgres.js';
import { linkIn, Visitor } from '../../support/web.js';
import { until, World } from '../../support/world.js';

test.runIf(POSTGRES)("what one replica has spent of Slack's quotas, the others leave alone", async () => {
  const world = await World.start({ limits: { messagesPerMinute: 1000 } });
  const { slack, model } = world;
  await world.boot();
  await world.boot();
  // Each answer would be a stream, of which Slack starts 20 a minute.
  for (let replica = 0; replica < 3; replica++) {
    slack.chooseSocket = (open) => open[replica];
    for (let n = 0; n < 12; n++) {
      const rest = pause();
      model.answers(['One, two, ', rest, 'three.']);
      const mention = await slack.mention('count', { channel: ['CGENERAL', 'COPS'][n % 2] });
      await until(() => slack.repliesTo(mention).length > 0);
      rest.release();
      await until(() => slack.repliesTo(mention).some(({ shown }) => shown.includes('three.')));
    }
  }
  model.answers(call('bash', { command: 'touch x' }));
  await slack.mention('go');
  await slack.click(await world.card('touch x'), 'Deny');
  await until(() => slack.messages.some(({ shown }) => shown?.includes('Denied')));

  const refused = slack.calls.filter(({ isOverQuota }) => isOverQuota).map(({ method }) => method);
  expect(slack.callsOf('chat.startStream').length).toBeGreaterThanOrEqual(16);
  // A bucket that has no part for cards may be probed once, and all learn from that.
  expect(refused).not.toContain('chat.update');
  expect(refused).toEqual([...new Set(refused)]);
});

test.runIf(POSTGRES)('the local chat is read on one replica, written on another, and answered on any', async () => {
  const world = await World.start({ admins: ['web:owner'], slack: { enabled: false }, channels: { web: {} } });
  const reader = await Visitor.signIn(linkIn(world.bot.stdout));
  const visitAnother = () => world.boot().then(() => reader.at(world.origin));
  const [writer, clicker] = [await visitAnother(), await visitAnother()];
  const pages = [await reader.listen(), await writer.listen(), await clicker.listen()];
  const allHear = (part) => until(() => pages.every(({ text }) => text.includes(part)));

  const file = await (await clicker.post('files?channel=dm-owner&name=notes.txt', 'tulips')).json();
  const rest = pause();
  // Longer than a notification of PostgreSQL can be.
  const long = `so far ${'x '.repeat(5000)}`;
  world.model.answers(call('bash', { command: 'echo ran' }), [long, rest, 'the end']);
  await writer.say('look at this', { files: [file.id] });
  await allHear('notes.txt');
  await allHear('Allow once');
  await allHear('"activity":"waiting"');
  expect(world.model.prompt()).toContain('tulips');
  expect(await (await reader.get(`/web/api/files/dm-owner/${file.id}`)).text()).toBe('tulips');

  await clicker.click(await reader.card(), 'Allow once');
  await allHear('so far x x');
  rest.release();
  await allHear('the end');
  await allHear('Allowed: bash');

  const visitors = [reader, writer, clicker];
  const sent = await Promise.all(
    visitors.flatMap((one, n) => [
      one.say('twice', { channel: 'ops', nonce: 'the-same-nonce' }),
      one.say(`own ${n}`, { channel: 'ops' }),
    ]),
  );
  expect(new Set(sent.map(({ id }) => id)).size).toBe(4);
  expect((await reader.texts({ channel: 'ops' })).sort()).toEqual(['own 0', 'own 1', 'own 2', 'twice']);
});
