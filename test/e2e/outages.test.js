import { expect, test } from 'vitest';
import { USERS } from '../platforms/discord.js';
import { shown } from '../platforms/discord-rules.js';
import { call, pause } from '../platforms/model.js';
import { ALICE, privateChat, TOKEN } from '../platforms/telegram.js';
import { healthOf, worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const DISCORD_SEND = 'POST /channels/:id/messages';
const untilDown = (world, account, cause) =>
  until(async () => (await healthOf(world, account)).problem?.includes(cause));
const holding = (word) => (args) => JSON.stringify(args).includes(word);

test('while Slack refuses the account, answers and cards are kept, and /health names the cause', async () => {
  const world = await World.start();
  const { slack } = world;
  for (const error of ['token_revoked', 'invalid_auth', 'team_added_to_org']) {
    slack.accountError = error;
    world.model.answers(['I will run it.', call('bash', { command: `echo ${error} >> log` })], 'Done.');
    const question = await slack.mention('go');
    await untilDown(world, 'slack', error);
    await until(async () => (await world.sql("select 1 from runs where status = 'waiting'")).length > 0);

    slack.accountError = undefined;
    await slack.say('A sign of life');
    await slack.click(await world.card(error), 'Allow once');
    expect(await world.answersTo(question)).toEqual([
      'I will run it.',
      expect.stringContaining('Ran successfully'),
      'Done.',
    ]);
    expect(await healthOf(world, 'slack')).toEqual({ id: 'slack', status: 'ok' });
  }
  expect(world.read('workspace/log')).toBe('token_revoked\ninvalid_auth\nteam_added_to_org\n');
});

test('the message tool says that a refused account sent nothing', async () => {
  const world = await World.start({ agent: { localTools: ['message'] } });
  world.slack.fail('chat.postMessage', { error: 'token_revoked' });
  expect(await world.ask('/tool message action=send text=hi')).toMatch(
    /^```\n[^\n]*refuses the account: token_revoked/,
  );
  expect(await world.sql('select status from calls')).toEqual([{ status: 'failed' }]);
});

test('a refused look-up marks the account down too, until it works again with nothing to send', async () => {
  const world = await World.start({ slack: { channels: { '#nowhere': { level: 'read' } } } });
  const { slack } = world;
  slack.accountError = 'account_inactive';
  const question = slack.mention('hello');
  await untilDown(world, 'slack', 'account_inactive');
  slack.accountError = undefined;
  await until(async () => (await healthOf(world, 'slack')).status === 'ok');
  slack.resendUnacked();
  expect(await world.answersTo(await question)).toEqual(['OK.']);
});

test('the admins hear of an outage once on the other platforms, across a restart, and then of its end', async () => {
  const { world, slack, telegram } = await worldOnAllPlatforms();
  const told = () => telegram.repliesTo({ chat: privateChat(ALICE) }).map(({ shown }) => shown);
  slack.fail('chat.postMessage', { error: 'token_revoked', times: Infinity });
  const questions = [await slack.dm('/help'), await slack.mention('/help'), await slack.mention('/help')];
  // Telegram can't be searched, so a send that the restart cut off would be repeated.
  const sent = "select 1 from outbox where account = 'telegram' and status = 'sent'";
  await until(async () => (await world.sql(sent)).length > 0);
  await world.restart();
  await untilDown(world, 'slack', 'Reinstall the app');
  const tries = slack.callsOf('chat.postMessage').length;
  await until(() => slack.callsOf('chat.postMessage').length > tries);

  slack.heal();
  await slack.say('A sign of life');
  for (const question of questions) expect(await world.answersTo(question)).toHaveLength(1);
  await until(() => {
    world.clock.advance(61_000);
    return told().length > 1;
  });
  await world.idle();
  expect(told()).toEqual([expect.stringMatching(/^slack is down.*token_revoked/s), 'slack works again.']);
});

test('a token that Discord or Telegram refuses loses nothing either', async () => {
  const { world, slack, discord, telegram } = await worldOnAllPlatforms();
  const { token } = discord;
  discord.token = 'another';
  telegram.fail('sendMessage', { code: 401, description: 'Unauthorized', times: Infinity });
  const [onDiscord, onTelegram] = [discord.dm('/help'), await telegram.dm('/help')];
  await untilDown(world, 'discord', 'Reset Token');
  await untilDown(world, 'telegram', 'BotFather');
  await until(() => slack.repliesTo({ channel: 'DUALICE' }).length === 2);

  discord.token = token;
  telegram.heal();
  await world.idle();
  expect(discord.repliesTo(onDiscord).map(shown).join()).toContain('/status');
  expect(telegram.repliesTo(onTelegram).filter(({ shown }) => shown.includes('/status'))).toHaveLength(1);
  expect(await world.sql("select 1 from outbox where status != 'sent'")).toEqual([]);
  expect(JSON.stringify(slack.messages)).not.toContain(TOKEN);
});

test('an outage sets nothing aside, and what it held up goes out as soon as anything is sent', async () => {
  const world = await World.start();
  const { slack } = world;
  // The retries of this test come as fast as the events that cause them.
  slack.quotas.isLifted = true;
  // No longer pause between retries ever ends, so only a sign of life from Slack leads to another try.
  world.clock.sleep = (ms, signal) =>
    ms <= 250 ? Promise.resolve() : new Promise((resolve) => signal?.addEventListener('abort', resolve));
  slack.fail('chat.postMessage', { error: 'internal_error', times: Infinity });
  const first = await slack.mention('/tool bash command=true');
  const second = await slack.mention('/help');
  await until(async () => {
    await slack.say('Chatter', { channel: 'COPS' });
    return slack.callsOf('chat.postMessage').filter(holding('could not be shown')).length >= 4;
  });
  await untilDown(world, 'slack', 'internal_error');

  slack.heal();
  await slack.dm('/status');
  expect(await world.answersTo(first)).toEqual([expect.stringContaining('Approval needed')]);
  expect(await world.answersTo(second)).toEqual([expect.stringContaining('/status')]);
  expect((await healthOf(world, 'slack')).status).toBe('ok');
});

test('an outage is not taken to be over while its messages merely wait for their turn', async () => {
  const world = await World.start();
  const { slack } = world;
  slack.fail('chat.postMessage', { error: 'internal_error', times: Infinity });
  slack.quotas.isLifted = true;
  await slack.dm('/help');
  await until(async () => {
    await slack.say('Chatter', { channel: 'COPS' });
    return (await healthOf(world, 'slack')).problem;
  });
  slack.heal();
  slack.fail('chat.postMessage', { retryAfter: 1 });
  const probes = slack.callsOf('auth.test').length;
  await until(async () => {
    await slack.say('Chatter', { channel: 'COPS' });
    return slack.messages.some(({ user }) => user === 'UBOT');
  });
  expect(slack.callsOf('auth.test')).toHaveLength(probes);
});

test('a message that Slack always fails on goes as plain text, or else is set aside with Retry', async () => {
  const world = await World.start();
  const { slack } = world;
  const always = { error: 'internal_error', times: Infinity };
  for (const method of ['chat.postMessage', 'chat.update']) {
    slack.fail(method, { ...always, when: ({ markdown_text }) => markdown_text?.includes('styled') });
    slack.fail(method, { ...always, when: holding('poison') });
  }
  world.model.answers('**styled** <text>', 'poison', 'Next.');
  const question = await slack.dm('one');
  await slack.dm('two');
  await slack.dm('three');
  expect(await world.answersTo(question)).toEqual([
    '**styled** &lt;text&gt;',
    expect.stringMatching(/A message could not be shown here.*internal_error/s),
    'Next.',
  ]);
  expect((await healthOf(world, 'slack')).status).toBe('ok');

  const notice = await world.card('could not be shown');
  const retry = slack.button(notice, 'Retry');
  slack.heal();
  await slack.click(notice, retry);
  expect(await world.answersTo(question)).toEqual(['**styled** &lt;text&gt;', 'poison', 'Next.']);
  await slack.click(notice, retry);
  await until(() => slack.ephemerals.some(({ text }) => text.includes('already')));
});

test('a streamed answer that Slack fails on half way ends as one notice, and no open stream', async () => {
  const world = await World.start();
  const { slack } = world;
  for (const method of ['chat.postMessage', 'chat.update', 'chat.appendStream', 'chat.stopStream'])
    slack.fail(method, { error: 'internal_error', times: Infinity, when: holding('poison') });
  const gate = pause();
  world.model.answers(['Some ', gate, 'poison.']);
  const question = await slack.mention('go');
  await until(() => slack.repliesTo(question)[0]);
  gate.release();
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('could not be shown')]);
});

test('a card with a page that Slack fails on shows no buttons, and still waits after Retry', async () => {
  const world = await World.start();
  const { slack } = world;
  for (const method of ['chat.postMessage', 'chat.update'])
    slack.fail(method, { error: 'internal_error', times: Infinity, when: holding('poison') });
  const content = `${'a '.repeat(6000)}poison ${'b '.repeat(6000)}`;
  world.model.answers(call('write_file', { path: 'x', content }), 'Done.');
  const question = await slack.dm('go');
  const notice = await world.card('A card could not be shown');
  await world.idle();
  const labels = slack.repliesTo(question).flatMap((page) => slack.buttons(page).map(({ text }) => text.text));
  expect(labels).toEqual(['Retry']);

  slack.heal();
  await slack.click(notice, 'Retry');
  await slack.click(await world.card('Approval needed'), 'Allow once');
  expect((await world.answersTo(question)).filter((page) => page.includes('poison'))).toHaveLength(1);
  expect(world.read('workspace/x')).toBe(content);
});

test('Discord and Telegram set such a message aside too', async () => {
  const { world, discord, telegram } = await worldOnAllPlatforms();
  const always = { times: Infinity, when: holding('poison') };
  for (const route of [DISCORD_SEND, 'PATCH /channels/:id/messages/:id'])
    discord.fail(route, { ...always, status: 500 });
  for (const method of ['sendMessage', 'editMessageText'])
    telegram.fail(method, { ...always, code: 500, description: 'Internal Server Error' });
  world.model.answers('poison', 'poison');
  const [onDiscord, onTelegram] = [discord.dm('go'), await telegram.dm('go')];
  await until(async () => (await world.sql("select 1 from outbox where status = 'aside'")).length === 2);
  const said = () => [discord.repliesTo(onDiscord).map(shown), telegram.repliesTo(onTelegram).map((one) => one.shown)];
  expect(said()).toEqual(Array(2).fill([expect.stringContaining('could not be shown')]));

  discord.faults = [];
  telegram.heal();
  await discord.click(
    discord.messages.findLast(({ author }) => author === USERS.bot),
    'Retry',
  );
  await telegram.click(telegram.repliesTo(onTelegram)[0], 'Retry');
  await expect.poll(said).toEqual([['poison'], ['poison']]);
});
