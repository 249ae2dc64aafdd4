import { expect, test } from 'vitest';
import { call } from '../../../platforms/model.js';
import { audited } from '../../../support/grants.js';
import { browse, finish, linkCard, linkIn, signIn, trackerSettings, worldWithTracker } from '../../../support/oauth.js';
import { until } from '../../../support/world.js';

const PUBLIC = { http: { port: 0, publicUrl: 'https://bot.example.com' } };

test('two people in one thread each sign in once, and act as themselves', async () => {
  const { world, tracker } = await worldWithTracker(PUBLIC);
  const { slack, model } = world;
  model.answers([call('linear_sign_in', {})]);
  const request = await slack.mention('File an issue about the login bug');
  await linkCard(world);
  await world.idle();
  expect(model.tools()).toEqual(['linear_sign_in']);
  expect(slack.repliesTo(request).map(({ shown }) => shown)).toEqual([
    expect.stringContaining('Sign-in needed: Linear'),
  ]);
  expect(JSON.stringify(slack.messages.filter(({ channel }) => channel === 'CGENERAL'))).not.toContain('token=');

  await world.restart();
  model.answers([call('linear_create_issue', { title: 'Login bug' })], ['Filed.']);
  await signIn(world);
  const approval = await world.card('Login bug');
  expect(approval.shown).toMatch(/as alice on Linear \(alice@tracker.example\)/i);
  expect(slack.menuItems(approval).map(({ text }) => text.text)).not.toContain('Edit and allow…');
  expect(model.tools()).toContain('linear_payroll');
  await slack.click(approval, 'Allow once');
  await until(() => tracker.journal.length === 1);
  await world.idle();

  // The model has seen this tool in the thread, and calls it although Bob has not signed in.
  model.answers([call('linear_create_issue', { title: 'Logout bug' })], ['Filed too.']);
  await slack.mention('And one about logout', { user: 'UBOB', thread: request.ts });
  await signIn(world, 'UBOB');
  const second = await world.card('Logout bug');
  expect(second.shown).toMatch(/as bob on Linear/i);
  await slack.click(second, 'Allow once', 'UALICE');
  await until(() => tracker.journal.length === 2);
  expect((await world.answersTo(request)).at(-1)).toBe('Filed too.');

  expect(tracker.journal).toEqual(['alice created Login bug', 'bob created Logout bug']);
  expect(model.tools()).toContain('linear_create_issue');
  expect(model.tools()).not.toContain('linear_payroll');
  expect(await world.ask('/tool linear_payroll', { user: 'UBOB' })).toContain('There is no tool');
  expect(tracker.stored('Client')).toHaveLength(1);
  const started = (await audited(world, 'call.started')).filter(({ tool }) => tool === 'linear_create_issue');
  expect(started.map(({ actsAs }) => [actsAs.person, actsAs.on, actsAs.label])).toEqual([
    ['slack:UALICE', 'Linear', 'alice@tracker.example'],
    ['slack:UBOB', 'Linear', 'bob@tracker.example'],
  ]);
});

test('a forwarded link attaches nothing, and a link works once', async () => {
  const { world, tracker } = await worldWithTracker(PUBLIC);
  await world.slack.slash('connect linear', { user: 'UBOB' });
  const card = await linkCard(world, 'UBOB');
  const link = linkIn(card);
  // A chat's preview opens it first.
  expect((await fetch(world.reach(link))).status).toBe(200);

  const { pages, page, url, code } = await browse(link, 'alice', world.reach);
  expect(pages[0]).toMatch(/Connect Linear for [^<]*slack:UBOB/);
  expect(page).toMatch(/You signed in as alice@tracker.example.*slack:UBOB.*Give it to nobody/s);
  for (const used of [link, url]) expect((await browse(used, 'alice', world.reach)).page).toContain('used already');

  expect(await world.ask(`/connect linear ${code}`)).toContain('belongs to no sign-in of yours');
  const wrong = code === 'CS-000000' ? '111111' : '000000';
  for (let guess = 0; guess < 5; guess++)
    expect(await world.ask(`/connect linear ${wrong}`, { user: 'UBOB' })).toContain('not the code');
  expect(await world.ask(`/connect linear ${code}`, { user: 'UBOB' })).toContain('belongs to no sign-in');
  expect(card.shown).toContain('A wrong code was entered 5 times');
  expect(await world.sql('select id from connected_accounts')).toEqual([]);
  expect(await world.sql('select sealed from connect_requests')).toEqual([{ sealed: null }]);
  expect(tracker.grants).toEqual(['authorization_code']);
});

test("a double click on a link's page leads to the service both times", async () => {
  const { world } = await worldWithTracker(PUBLIC);
  await world.slack.slash('connect linear');
  const link = world.reach(linkIn(await linkCard(world)));
  const formOnPage = async () => `nonce=${/name="nonce" value="(\w+)"/.exec(await (await fetch(link)).text())[1]}`;
  const [own, other] = [await formOnPage(), await formOnPage()];
  const send = async (body) =>
    (await fetch(link, { method: 'POST', body, redirect: 'manual' })).headers.get('location');
  const [first, second] = await Promise.all([send(own), send(own)]);
  expect([second, await send(other)]).toEqual([first, null]);
  expect(first).toContain('code_challenge');
});

test('a link expires, a new one serves the call that still waits, and in the end a call gives up', async () => {
  const { world } = await worldWithTracker(PUBLIC);
  const request = await world.slack.mention('/tool linear_whoami');
  const card = await linkCard(world);
  const link = linkIn(card);
  world.clock.advance(11 * 60_000);
  await until(() => card.shown.includes('The link has expired'));
  expect((await browse(link, 'alice', world.reach)).page).toContain('has expired');
  await world.slack.click(card, 'New link');
  await signIn(world);
  expect((await world.answersTo(request)).at(-1)).toContain('You are alice.');

  const late = await world.slack.mention('/tool linear_whoami', { user: 'UBOB' });
  const unanswered = await linkCard(world, 'UBOB');
  world.clock.advance(25 * 3_600_000);
  await until(() => unanswered.shown.includes('Nobody signed in in time'));
  expect((await world.answersTo(late)).at(-1)).toContain('Not run: its requester did not connect linear');
});

test('with no public address, the address of the page that does not load finishes it, and reaches no model', async () => {
  const { world, tracker } = await worldWithTracker({ slack: { dmPolicy: 'open', allowFrom: ['*'] } });
  const fromElsewhere = (url) => (url.startsWith(world.origin) ? undefined : url);
  for (const user of ['UALICE', 'UBOB']) {
    const request = await world.slack.mention('/tool linear_whoami', { user });
    const card = await linkCard(world, user);
    expect(linkIn(card)).toContain(`${tracker.issuer}/auth?`);
    const { url } = await browse(linkIn(card), user, fromElsewhere);
    if (user === 'UALICE') {
      expect(await world.ask(`/connect linear ${url}`, { user: 'UBOB' })).toContain('belongs to no sign-in of yours');
      await finish(world, card, ` ${url}\n`);
    } else await world.slack.dm(`<${url.replaceAll('&', '&amp;')}>`, { user });
    await until(() => card.shown.includes('Connected to Linear'));
    expect((await world.answersTo(request)).at(-1)).toContain(`You are ${user}.`);
  }
  expect(world.model.requests).toEqual([]);
});

test('declining, cancelling and stopping each end the wait, and calls made together share one link', async () => {
  const { world } = await worldWithTracker();
  const { slack, model } = world;
  model.answers([call('linear_whoami', {}), call('linear_create_issue', { title: 'x' })], ['You declined.']);
  const request = await slack.mention('Who am I there?');
  const card = await linkCard(world);
  await world.idle();
  expect(slack.messages.filter(linkIn)).toHaveLength(1);
  expect((await browse(linkIn(card), '')).page).toContain('Access was declined');
  expect((await world.answersTo(request)).at(-1)).toBe('You declined.');
  expect(world.model.lastResult()).toContain('Access was declined on the page of the service');

  const cancelled = await slack.mention('/tool linear_whoami');
  await slack.click(await linkCard(world), 'Cancel');
  expect((await world.answersTo(cancelled)).at(-1)).toContain('The sign-in was cancelled');

  const stopped = await slack.mention('/tool linear_whoami');
  await linkCard(world);
  await world.ask('/stop', { thread: stopped.ts });
  await signIn(world);
  expect((await world.answersTo(stopped)).join()).not.toContain('You are');
});

test('an approval holds for the account on its card, and for no other', async () => {
  const { world, tracker } = await worldWithTracker({ connected: ['UBOB'] });
  const { slack } = world;
  const request = await slack.mention('/tool linear_create_issue title=One', { user: 'UBOB' });
  const card = await world.card('bob@tracker.example');
  await slack.slash('connect linear', { user: 'UBOB' });
  await signIn(world, 'UBOB', 'root');
  await slack.click(card, 'Allow once');
  const second = await world.card('root@tracker.example');
  expect(tracker.journal).toEqual([]);

  // The same account, signed in again after a revocation, needs no third card.
  tracker.forget('AccessToken', 'RefreshToken');
  await slack.click(second, 'Allow once');
  expect((await linkCard(world, 'UBOB')).shown).toContain('has expired, or was revoked');
  await until(() => second.shown.includes('Waiting'));
  await signIn(world, 'UBOB', 'root');
  expect((await world.answersTo(request)).at(-1)).toContain('root created One');
  expect(tracker.journal).toEqual(['root created One']);
});

test.each([
  ['says whose account it is', true, 1],
  ['does not, so that a second card asks', false, 2],
])('a call that needs more scope asks for it, and runs once, where the service %s', async (_, idTokens, cards) => {
  const rules = [{ id: 'few', when: { tool: 'linear_delete_issue' }, then: 'approve' }];
  const { world, tracker } = await worldWithTracker({ connected: ['UALICE'], tracker: { idTokens }, gate: { rules } });
  const request = await world.slack.mention('/tool linear_delete_issue title=Old');
  await world.slack.click(await world.card('Old'), 'Allow once');
  expect((await linkCard(world)).shown).toMatch(/wants more access.*issues:read issues:write.*issues:admin/s);
  await signIn(world);
  if (cards === 2) await world.slack.click(await world.card('Old'), 'Allow once');
  await until(() => tracker.journal.length > 0);
  expect((await world.answersTo(request)).at(-1)).toContain('alice deleted Old');
  expect(await world.sql('select id from approvals')).toHaveLength(cards);
  expect(tracker.journal).toHaveLength(1);
});

test('the gate refuses before anyone is asked to sign in', async () => {
  const rules = [{ id: 'keep', when: { tool: 'linear_delete_*' }, then: 'block' }];
  const { world, tracker } = await worldWithTracker({ gate: { rules } });
  expect(await world.ask('/tool linear_delete_issue title=x')).toContain('Refused');
  await world.restart({ ...trackerSettings(tracker), agent: { localTools: [], toolbelt: [] } });
  expect(await world.ask('/tool linear_whoami')).toContain('Refused');
  expect(await world.sql('select id from connect_requests')).toEqual([]);
});

test('an optional sign-in is asked for only when the server wants one', async () => {
  const { world, tracker } = await worldWithTracker({ auth: { optional: true } });
  tracker.isOpen = true;
  await world.restart();
  expect(await world.ask('/tool linear_whoami')).toContain('You are nobody.');
  const request = await world.slack.mention('/tool linear_debug');
  await signIn(world);
  expect((await world.answersTo(request)).at(-1)).toContain('Bearer was');
  expect(await world.ask('/tool linear_whoami')).toContain('You are alice.');

  await world.restart(trackerSettings(tracker));
  await world.slack.mention('/tool linear_whoami', { user: 'UBOB' });
  expect((await linkCard(world, 'UBOB')).shown).toContain('I act as you on Linear');
});
