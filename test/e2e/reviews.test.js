import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { until, World } from '../support/world.js';

const EDIT = 'Edit and allow…';
const TEAM = ['slack:UALICE', 'slack:UBOB', 'slack:UCAROL'];
const bash = (command) => call('bash', { command });
const cardsIn = (world, channel) =>
  world.slack.messages.filter((message) => message.channel === channel && message.blocks);

test('a reason for a denial reaches the model and the card', async () => {
  const world = await World.start();
  world.model.answers(bash('touch x'), 'Understood.');
  const question = await world.slack.mention('go');
  const card = await world.card();
  const form = await world.form(card, 'Deny with a reason…');
  expect(await world.slack.submit(form, { reason: 'x' }, 'UEVE')).toEqual({
    reason: expect.stringContaining('not an approver'),
  });
  expect(await world.slack.submit(form, { reason: 'Use staging first' })).toBeUndefined();
  expect(await world.answersTo(question)).toEqual([
    expect.stringContaining('Reason: Use staging first'),
    'Understood.',
  ]);
  expect(world.model.prompt()).toContain('Their reason: Use staging first');
});

test('an edit is validated and gated afresh, then runs in place of the call, and the model is told', async () => {
  const world = await World.start({
    gate: { rules: [{ id: 'no-reboot', when: { command: 'reboot' }, then: 'block' }] },
  });
  world.model.answers(bash('touch original'));
  await world.slack.mention('go', { user: 'UBOB' });
  const card = await world.card();
  const form = await world.form(card, EDIT);
  expect(form.blocks[0].element.initial_value).toBe('touch original');
  expect((await world.slack.submit(form, { command: 'reboot' })).command).toContain('rule no-reboot blocks it');
  expect((await world.slack.submit(form, { command: '' })).command).toContain('arguments of bash are wrong');
  await world.restart();
  expect(card.shown).toContain('Approval needed');

  expect(await world.slack.submit(form, { command: 'touch edited' })).toBeUndefined();
  await world.idle();
  expect([world.read('workspace/original'), world.read('workspace/edited')]).toEqual([undefined, '']);
  expect(cardsIn(world, 'CGENERAL').map(({ shown }) => shown)).toEqual([
    expect.stringContaining('Replaced by a new request'),
    expect.stringMatching(/touch edited[\s\S]*Edited by: <@UALICE>[\s\S]*Allowed by: <@UALICE>[\s\S]*Ran successfully/),
  ]);
  expect(world.model.prompt()).toContain('slack:UALICE first changed the arguments to {"command":"touch edited"}');
});

test('earlier votes lapse with an edit', async () => {
  const world = await World.start({ approvals: { approvers: TEAM, quorum: 2 } });
  await world.slack.mention('/tool bash command=touch original', { user: 'UEVE' });
  const card = await world.card();
  await world.slack.click(card, 'Allow once', 'UBOB');
  await world.slack.submit(await world.form(card, EDIT), { command: 'touch edited' });
  const second = await world.card('touch edited');
  await world.idle();
  expect(second.shown).toMatch(/1 of 2 so far[\s\S]*Allowed so far by: <@UALICE>\n/);
  expect(world.read('workspace/edited')).toBeUndefined();
  await world.slack.click(second, 'Allow once', 'UBOB');
  await world.idle();
  expect(world.read('workspace/edited')).toBe('');
});

test('without allowSelf, nobody can write a call by editing and then allow it alone', async () => {
  const world = await World.start({ approvals: { approvers: TEAM.slice(0, 2), allowSelf: false } });
  await world.slack.mention('/tool bash command=touch original', { user: 'UEVE' });
  await world.slack.submit(await world.form(await world.card(), EDIT), { command: 'touch edited' });
  const second = await world.card('touch edited');
  expect(await world.privateAnswerTo(second, 'Allow once')).toContain('someone else has to allow it');
  const errors = await world.slack.submit(await world.form(second, EDIT, 'UBOB'), { command: 'touch third' }, 'UBOB');
  expect(errors.command).toContain('Nobody would be left');
  expect(world.read('workspace/edited')).toBeUndefined();
});

test('a form never holds a secret, and an edit that points at an unseen file asks again with its diff', async () => {
  const world = await World.start();
  const content = `token ghp_${'a1'.repeat(18)}`;
  world.write('workspace/b.txt', 'precious');
  world.model.answers(call('write_file', { path: 'a.txt', content }));
  await world.slack.mention('go');
  const form = await world.form(await world.card(), EDIT);
  expect(JSON.stringify(form)).not.toContain('ghp_');
  expect(Object.values(await world.slack.submit(form, { content: 'my token ‹masked:41›' }))[0]).toContain(
    'not the real value',
  );
  await world.slack.submit(form, { path: 'b.txt' });
  await world.slack.click(await world.card('-precious'), 'Allow once');
  await world.idle();
  expect(world.read('workspace/b.txt')).toBe(content);
});

test('an edit changes only its word, and one that its tool refuses leaves the request waiting', async () => {
  const world = await World.start({
    gate: { rules: [{ when: { tool: 'write_file', args: { path: { equals: 'free' } } }, then: 'allow' }] },
  });
  const { slack } = world;
  const content = `⚠️ Do not deploy on Fridy\r\n👩‍👩‍👧\u00A0ghp_${'a1'.repeat(18)}\r\n`;
  world.write('workspace/free/x', '');
  world.model.answers([
    call('write_file', { path: 'a.txt', content }),
    call('write_file', { path: 'a.txt\n', content }),
  ]);
  await slack.mention('go');
  await world.splitCard();
  const [twin, card] = [await world.card('a.txt‹U+000A›'), await world.card('a.txt\n')];
  expect(twin).not.toBe(card);

  const form = await world.form(card, EDIT);
  for (const [path, why] of [
    ['../countersign.yaml', 'outside'],
    ['free', 'folder'],
    ['a.txt‹U+000A›', 'waiting for approval already'],
  ])
    expect((await slack.submit(form, { path })).path).toContain(why);
  await world.idle();
  expect(card.shown).toContain('Approval needed');

  await slack.submit(form, { content: form.blocks[1].element.initial_value.replace('Fridy', 'Friday') });
  await world.idle();
  expect(world.read('workspace/a.txt')).toBe(content.replace('Fridy', 'Friday'));
});

test('what a rule redacts stays hidden in the form, and redacted after an edit', async () => {
  const rule = { id: 'no-mail', when: { tool: 'write_file', args: { path: { equals: 'a.txt' } } }, then: 'redact' };
  const world = await World.start({ gate: { rules: [rule] } });
  world.model.answers(call('write_file', { path: 'a.txt', content: 'Ask kim@example.com on Fridy' }));
  await world.slack.mention('go');
  const form = await world.form(await world.card(), EDIT);
  expect(form.blocks[1].element.initial_value).toBe('Ask ‹masked:email› on Fridy');
  expect((await world.slack.submit(form, { path: 'b.txt' })).path).toContain('what rule no-mail hides');
  await world.slack.submit(form, { content: 'Ask ‹masked:email› on Friday' });
  await world.idle();
  expect(world.read('workspace/a.txt')).toBe('Ask ‹masked:email› on Friday');
});

test('an argument too long for a form is not cut to fit one', async () => {
  const world = await World.start();
  await world.slack.mention(`/tool bash command=echo ${'x'.repeat(3500)}`);
  await world.slack.choose(await world.card(), EDIT);
  expect((await until(() => world.slack.ephemerals[0])).text).toContain('up to 3,000 characters');
});

test("a rule's own approvers, route and quorum replace the defaults, and groups stand for their members", async () => {
  const rule = {
    when: { command: 'touch' },
    then: 'approve',
    approvers: 'group:ops',
    quorum: 2,
    route: 'slack:channel:COPS',
  };
  const world = await World.start({ groups: { ops: ['slack:UBOB', 'slack:group:oncall'] }, gate: { rules: [rule] } });
  const request = await world.slack.mention('/tool bash command=touch x');
  const card = await world.card('Who may answer: <@UBOB>, <@UCAROL> (0 of 2 so far)', 'COPS');
  expect(await world.answersTo(request)).toEqual(['`bash` needs approval. I have asked the approvers.']);
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('not an approver');
  for (const user of ['UBOB', 'UCAROL']) await world.slack.click(card, 'Allow once', user);
  await world.idle();
  expect(world.read('workspace/x')).toBe('');
});

test('a Slack user group works wherever people are listed, and one that does not exist stops the start', async () => {
  const slack = {
    dmPolicy: 'allowlist',
    allowFrom: ['SONCALL'],
    channels: { COPS: { users: ['slack:group:oncall'] } },
  };
  const world = await World.start({ slack });
  expect(await world.answersTo(await world.slack.dm('hi', { user: 'UCAROL' }))).toEqual(['OK.']);
  expect([
    await world.ask('hi', { channel: 'COPS', user: 'UCAROL' }),
    await world.ask('hi', { channel: 'COPS' }),
  ]).toEqual(['OK.', undefined]);
  await world.bot.kill();
  world.slack.userGroups = [];
  expect(await world.cli('start')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('members of slack:SONCALL: there is no such user group'),
  });
});

test('one person with two accounts counts once', async () => {
  const people = { alice: ['slack:UALICE', 'slack:UBOB'] };
  const world = await World.start({ people, approvals: { approvers: ['slack:UALICE', 'slack:UCAROL'], quorum: 2 } });
  await world.slack.mention('/tool bash command=touch x', { user: 'UEVE' });
  const card = await world.card();
  await world.slack.click(card, 'Allow once', 'UBOB');
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('allowed this already');
  await world.idle();
  expect(card.shown).toContain('1 of 2 so far');
});

test('there is one reminder, and then further approvers are asked', async () => {
  const approvals = { remindAfter: '10m', escalateAfter: '30m', escalateTo: ['slack:UCAROL'] };
  const world = await World.start({ approvals });
  const request = await world.slack.mention('/tool bash command=touch x', { user: 'UEVE' });
  const card = await world.card();
  const pass = (ms) => world.sql(`update approvals set created_at = created_at - ${ms}, due_at = due_at - ${ms}`);
  await pass(11 * 60_000);
  await expect.poll(() => world.slack.repliesTo(request)[1]?.shown).toMatch(/Reminder[\s\S]*Waiting for: <@UALICE>/);
  expect(await world.privateAnswerTo(card, 'Allow once', 'UCAROL')).toContain('not an approver');

  await world.restart();
  await pass(20 * 60_000);
  await world.slack.click(await world.card('<@UALICE>, <@UCAROL>', 'DUCAROL'), 'Allow once', 'UCAROL');
  expect((await world.answersTo(request)).filter((text) => text.includes('Reminder'))).toHaveLength(1);
  expect(card.shown).toContain('Allowed by: <@UCAROL>');
  expect(world.read('workspace/x')).toBe('');
});

test('/grants lists and revokes, and a grant expires', async () => {
  const world = await World.start();
  const tool = '/tool bash command=echo hi';
  const { ts: thread } = await world.slack.mention(tool);
  const allowForThread = async () =>
    world.slack.click(await world.card(), 'Allow for this thread').then(() => world.idle());
  await allowForThread();
  const listing = await world.ask('/grants', { thread });
  expect(listing).toContain('bash, this exact command: echo hi');
  const [, id] = /- `(\w+)`/.exec(listing);
  expect(await world.ask(`/grants revoke ${id}`, { user: 'UEVE' })).toContain('You have no grant');
  expect(await world.ask(`/grants revoke ${id}`, { thread })).toBe('Revoked 1 grant.');
  expect(await world.ask(tool, { thread })).toContain('Approval needed');

  await allowForThread();
  await world.sql('update grants set expires_at = expires_at - 8 * 3600000');
  expect(await world.ask(tool, { thread })).toContain('Approval needed');
});

test('approvals.grantTimeout sets how long a grant lasts', async () => {
  const world = await World.start({ approvals: { grantTimeout: '2h' } });
  const tool = '/tool bash command=echo hi';
  const { ts: thread } = await world.slack.mention(tool);
  await world.slack.click(await world.card(), 'Allow for this thread');
  await world.idle();
  async function anHourLater() {
    await world.sql('update grants set expires_at = expires_at - 3600000');
    return world.ask(tool, { thread });
  }
  expect(await anHourLater()).toBe('```\nhi\n```');
  expect(await anHourLater()).toContain('Approval needed');
});

test('/pause kills what runs, refuses changes across a restart, and leaves reads and cards for /resume', async () => {
  const world = await World.start({ gate: { rules: [{ when: { command: ['touch *', 'sleep *'] }, then: 'allow' }] } });
  await world.slack.mention('/tool bash command=echo waited');
  const card = await world.card();
  const running = await world.slack.mention('/tool bash command=touch started; sleep 600');
  await until(() => world.read('workspace/started') !== undefined);
  expect((await world.slack.slash('pause', { user: 'UEVE' })).text).toContain('Only an admin');
  await world.slack.slash('pause');
  expect(await world.answersTo(running)).toEqual([
    expect.stringContaining('an admin paused all changes while it was running'),
  ]);

  await world.restart();
  expect(await world.ask('/tool bash command=touch x')).toContain('an admin has paused all changes');
  expect(await world.ask('/tool list_dir')).toBe('```\nstarted\n```');
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('paused');
  await world.ask('/resume');
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(card.shown).toContain('Ran successfully');
});
