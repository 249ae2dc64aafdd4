import { expect, onTestFinished, test } from 'vitest';
import { Gateway } from '../../channels/discord/gateway.ts';
import { SlackSocket } from '../../channels/slack/socket.ts';
import { LoopbackDiscord } from '../platforms/discord.js';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { healthOf } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const log = { debug() {}, warn() {}, error() {} };

test("Slack's socket is reopened after a refusal, and /health names the cause meanwhile", async () => {
  const world = await World.start();
  world.slack.fail('apps.connections.open', { error: 'invalid_auth', times: Infinity });
  world.slack.dropSockets();
  const question = world.slack.mention('anyone?');
  await until(async () => /app token.*invalid_auth/.test((await healthOf(world, 'slack')).problem));
  world.slack.heal();
  expect(await world.answersTo(await question)).toEqual(['OK.']);
  expect(await healthOf(world, 'slack')).toEqual({ id: 'slack', status: 'ok' });
});

async function openSlackSocket() {
  const slack = await LoopbackSlack.start();
  const health = [];
  const host = { log, reportHealth: (problem) => health.push(problem) };
  const socket = new SlackSocket({ ...TOKENS, apiUrl: slack.url }, host, ({ ack }) => ack(), 1000);
  onTestFinished(() => socket.close().then(() => slack.close()));
  await socket.open();
  return { slack, health };
}

test.each(['upgrade', 'hello'])('a Slack socket that hangs before the %s is given up for another', async (stage) => {
  const { slack, health } = await openSlackSocket();
  slack.hangsBefore = stage;
  slack.dropSockets();
  await until(() => health.at(-1)?.includes('did not greet'));
  slack.hangsBefore = undefined;
  await slack.say('acknowledged');
  await until(() => health.at(-1) === undefined);
});

test('when Slack warns that it will close the socket, that one is read until the next is open', async () => {
  const { slack, health } = await openSlackSocket();
  slack.fail('apps.connections.open', { status: 503, times: Infinity });
  const closeOld = slack.warnOfDisconnect();
  await until(() => slack.callsOf('apps.connections.open').length > 1);
  await slack.say('on the old one');
  slack.heal();
  await until(() => slack.connections === 2);
  closeOld();
  await slack.say('on the new one');
  expect([slack.connections, health.filter(Boolean)]).toEqual([2, []]);
});

test('a Discord handshake that hangs is given up, and the session is resumed', async () => {
  const discord = await LoopbackDiscord.start();
  const deadlines = { handshakeTimeout: 400, helloTimeout: 600 };
  const gateway = new Gateway(discord.settings, { log, reportHealth() {} }, deadlines);
  onTestFinished(() => gateway.close().then(() => discord.close()));
  const heard = [];
  await gateway.connect(({ d }) => heard.push(d?.content));
  const { attempts } = discord.gateway;
  discord.gateway.hangs = true;
  discord.gateway.drop();
  discord.say('meanwhile');
  await until(() => discord.gateway.attempts > attempts);
  discord.gateway.hangs = false;
  await expect.poll(() => heard, { timeout: 20_000 }).toContain('meanwhile');
});
