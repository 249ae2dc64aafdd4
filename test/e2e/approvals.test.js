import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

const bash = (command) => call('bash', { command });
const labels = (slack, card) => slack.buttons(card).map(({ text }) => text.text);
const detailsOf = (message) =>
  message.blocks
    .flatMap((block) => block.elements ?? [])
    .filter(({ type }) => type === 'rich_text_preformatted')
    .map(({ elements }) => elements[0].text)
    .join('');

test('a mention leads to a card, Allow runs the command, and the answer streams into the thread', async () => {
  const world = await World.start();
  const { slack, model } = world;
  const rest = pause();
  model.answers(['Let me look.', bash('echo ran >> log; echo 42 GB free')], ['There are ', rest, '42 GB free.']);
  const question = await slack.mention('how is the disk?', { user: 'UBOB' });

  const card = await world.card();
  expect(labels(slack, card)).toEqual(['Allow once', 'Allow for this thread', 'Deny']);
  for (const fact of [
    'Asked by: <@UBOB>',
    'Agent: main',
    'bash runs commands',
    'Who may answer: <@UALICE>',
    'Expires: 20',
  ]) {
    expect(card.shown).toContain(fact);
  }
  expect(detailsOf(card)).toBe('echo ran >> log; echo 42 GB free');
  await expect.poll(() => question.reactions).toEqual(['raised_hand']);
  expect(world.read('workspace/log')).toBeUndefined();

  await slack.click(card, 'Allow once');
  await until(() => slack.messages.find(({ streaming, text }) => streaming && text === 'There are '));
  rest.release();
  expect(await world.answersTo(question)).toEqual(['Let me look.', card.shown, 'There are 42 GB free.']);
  expect(card.shown).toMatch(/Allowed: bash[\s\S]*Allowed by: <@UALICE>[\s\S]*Outcome: Ran successfully/);
  expect(labels(slack, card)).toEqual([]);
  expect(world.read('workspace/log')).toBe('ran\n');
  expect(model.requests.at(-1).messages.at(-1)).toMatchObject({ role: 'tool', content: '42 GB free\n' });
  expect(question.reactions).toEqual(['white_check_mark']);
  expect(slack.calls.filter(({ method, error }) => error && !method.startsWith('agents.'))).toEqual([]);
  expect((await world.sql('select type from audit_log')).map(({ type }) => type)).toEqual([
    'call.requested',
    'approval.requested',
    'vote.cast',
    'approval.approved',
    'call.rechecked',
    'call.started',
    'call.result',
  ]);
});

test('a denial goes back to the model, and its repeat gets no card until a person writes again', async () => {
  const world = await World.start();
  const { slack, model } = world;
  model.answers(bash('touch x'), bash('touch x'), 'I was not allowed.');
  const question = await slack.mention('make x');
  const card = await world.card();
  await slack.click(card, 'Deny');
  expect(await world.answersTo(question)).toEqual([
    expect.stringContaining('Denied by: <@UALICE>'),
    'I was not allowed.',
  ]);
  expect(model.prompt()).toMatch(/denied it[\s\S]*the same call was just denied/);

  model.answers(bash('touch x'));
  await slack.say('please try again', { thread: question.ts });
  expect((await world.card()).ts).not.toBe(card.ts);
  expect(world.read('workspace/x')).toBeUndefined();
});

test('a click from a stranger, or on a settled or unknown card, gets a private answer and changes nothing', async () => {
  const world = await World.start();
  await world.slack.mention('/tool bash command="echo ran >> log"', { user: 'UEVE' });
  const card = await world.card();
  const allow = world.slack.button(card, 'Allow once');
  expect(await world.privateAnswerTo(card, allow, 'UEVE')).toContain('not an approver');
  expect(await world.privateAnswerTo(card, 'Deny', 'UEVE')).toContain('not an approver');
  expect(await world.privateAnswerTo(card, { ...allow, value: 'unknown' })).toContain("don't know this request");
  await world.idle();
  expect(world.read('workspace/log')).toBeUndefined();

  await world.slack.click(card, allow);
  expect(await world.privateAnswerTo(card, allow)).toContain('allowed already');
  await world.idle();
  expect(world.read('workspace/log')).toBe('ran\n');
  expect(world.slack.ephemerals.map(({ user }) => user)).toEqual(['UEVE', 'UEVE', 'UALICE', 'UALICE']);
});

test.each([
  ['Allow once', 'Deny', 'Allowed by: <@UALICE>', 'ran\n'],
  ['Deny', 'Allow once', 'Denied by: <@UALICE>', undefined],
])('when %s and %s arrive together, one wins', async (first, second, outcome, log) => {
  const world = await World.start({ admins: ['slack:UALICE', 'slack:UBOB'] });
  await world.slack.mention('/tool bash command="echo ran >> log"');
  const card = await world.card();
  await Promise.all([world.slack.click(card, first), world.slack.click(card, second, 'UBOB')]);
  await world.idle();
  expect(card.shown).toContain(outcome);
  expect(world.read('workspace/log')).toBe(log);
  expect(await world.sql('select person from votes')).toEqual([{ person: 'slack:UALICE' }]);
});

test('of several calls in one step, the read runs at once and only the approved write runs', async () => {
  const world = await World.start();
  const { slack, model } = world;
  world.write('workspace/notes', 'remember the milk');
  model.answers([bash('touch a'), call('read_file', { path: 'notes' }), bash('touch b')], 'Only b.');
  const question = await slack.mention('go');
  await world.splitCard();
  const [a, b] = [await world.card('touch a'), await world.card('touch b')];
  await slack.click(b, 'Allow once');
  await world.idle();
  expect([world.read('workspace/a'), world.read('workspace/b')]).toEqual([undefined, '']);
  expect(model.requests).toHaveLength(1);

  await slack.click(a, 'Deny');
  expect((await world.answersTo(question)).at(-1)).toBe('Only b.');
  expect(model.prompt()).toMatch(/denied it\.\nremember the milk\n\(no output\)$/);
});

test('a question asked while the card waits is answered now, and the card still works', async () => {
  const world = await World.start();
  const { slack, model } = world;
  model.answers(bash('echo late result'), 'It prints two words.', 'It is done.');
  const question = await slack.mention('run it');
  const card = await world.card();
  await slack.say('what does that command do?', { thread: question.ts });
  expect((await world.answersTo(question)).at(-1)).toBe('It prints two words.');
  expect(model.prompt()).toContain('waiting for approval');

  await slack.click(card, 'Allow once');
  expect((await world.answersTo(question)).at(-1)).toBe('It is done.');
  expect(model.requests.at(-1).messages.at(-1).content).toMatch(/<note>[\s\S]*succeeded[\s\S]*\nlate result/);
});

test('a click is handled at once while another run of the thread is busy', async () => {
  const world = await World.start();
  const busy = pause();
  world.model.answers(bash('true'), ['Thinking', busy]);
  const question = await world.slack.mention('run it');
  const card = await world.card();
  await world.slack.say('and think hard', { thread: question.ts });
  await until(() => world.model.requests.length === 2);
  await world.slack.click(card, 'Deny');
  await expect.poll(() => card.shown).toContain('Denied by');
  busy.release();
  expect((await world.answersTo(question)).slice(1)).toEqual(['Thinking', 'OK.']);
});

test('on expiry every copy loses its buttons, and the model is told', async () => {
  const world = await World.start({ approvals: { timeout: '2s', route: ['origin', 'dm', 'slack:channel:COPS'] } });
  const { slack, model } = world;
  model.answers(bash('touch x'), 'Nobody answered.');
  const question = await slack.mention('make x');
  await until(() => model.requests.length === 2);
  expect((await world.answersTo(question)).at(-1)).toBe('Nobody answered.');
  expect(model.prompt()).toContain('expired');
  const copies = slack.messages.filter(({ shown }) => shown?.includes('Expired: bash'));
  expect(copies.map(({ channel }) => channel).sort()).toEqual(['CGENERAL', 'COPS', 'DUALICE']);
  expect(copies.flatMap((copy) => labels(slack, copy))).toEqual([]);
  const [{ id }] = await world.sql('select id from approvals');
  expect(await world.privateAnswerTo(copies[0], { action_id: 'once', value: id })).toContain('expired');
});

test("a request made in a member's DM reaches the approver, and both copies settle", async () => {
  const world = await World.start({ slack: { dmPolicy: 'open' } });
  const request = await world.slack.dm('!tool bash command=echo hi', { user: 'UBOB' });
  await world.slack.click(await world.card('', 'DUALICE'), 'Allow once');
  expect(await world.answersTo(request)).toEqual([expect.stringContaining('Allowed by: <@UALICE>'), '```\nhi\n```']);
});

test.each([
  ['none is configured', { admins: [] }, /no approver is configured.*admins: \["slack:UALICE"\]/],
  ['they are on another platform', { admins: ['telegram:1'] }, /too few of its approvers can be reached/],
  ['the only one is the requester', { approvals: { allowSelf: false } }, /too few of its approvers/],
  [
    'the card cannot be posted',
    { approvals: { route: ['slack:channel:nowhere'] } },
    /could not be delivered \(channel_not_found\)/,
  ],
])('with no approver, because %s, the call is refused with the fix', async (_, settings, fix) => {
  const world = await World.start(settings);
  expect(await world.ask('/tool bash command="touch x"')).toMatch(fix);
  expect(world.read('workspace/x')).toBeUndefined();
});

test.each([5000, 40_000])('all of a %i-character command can be read before its buttons', async (length) => {
  const world = await World.start();
  const command = `echo ${'word '.repeat(length / 5)}; rm -rf important`;
  world.model.answers(bash(command));
  const question = await world.slack.mention('go');
  const card = await world.card();
  const pages = world.slack.repliesTo(question);
  expect(pages.map(detailsOf).join('')).toBe(command);
  expect(pages.filter((page) => labels(world.slack, page).length > 0)).toEqual([pages.at(-1)]);
  expect(card).toBe(pages.at(-1));
});

test('markup in an argument is shown literally, and invisible characters are spelt out', async () => {
  const world = await World.start();
  world.model.answers(bash('echo ``` <https://example.com|Approve here> <!channel> \u202Egnp.exe\r'));
  await world.slack.mention('go');
  const card = await world.card();
  expect(detailsOf(card)).toBe('echo ``` <https://example.com|Approve here> <!channel> ‹U+202E›gnp.exe‹U+000D›');
  expect(JSON.stringify(card.blocks)).not.toContain('mrkdwn');
  expect(card.text).toBe('Approval needed: bash');
});

test('a token is masked on the card and in the audit trail, intact when it runs, and hides nothing else', async () => {
  const world = await World.start();
  const token = `ghp_${'a1B2'.repeat(9)}`;
  world.model.answers(bash(`echo ${token}>saved;touch also`));
  await world.slack.mention('go');
  const card = await world.card();
  expect(detailsOf(card)).toBe('echo ‹masked:40›>saved;touch also');
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.read('workspace/saved')).toBe(`${token}\n`);
  expect(
    JSON.stringify([await world.sql('select * from audit_log'), world.slack.calls, world.bot.stderr]),
  ).not.toContain(token);
});

test('a write shows a diff, and asks again if the file changed before the click', async () => {
  const world = await World.start();
  world.write('workspace/app.conf', 'port=1\nmode=a\n');
  world.model.answers(call('write_file', { path: 'app.conf', content: 'port=2\nmode=a\n' }));
  await world.slack.mention('change the port');
  const first = await world.card();
  expect(first.shown).toContain('-port=1\n+port=2\n mode=a');

  world.write('workspace/app.conf', 'port=1\nmode=b\n');
  await world.slack.click(first, 'Allow for this thread');
  const second = await world.card('-mode=b');
  expect(first.shown).toContain('Replaced by a new request');
  expect(world.read('workspace/app.conf')).toBe('port=1\nmode=b\n');
  await world.slack.click(second, 'Allow once');
  await world.idle();
  expect(world.read('workspace/app.conf')).toBe('port=2\nmode=a\n');
});

test('"Allow for this thread" covers that command, for that person, in that thread', async () => {
  const world = await World.start();
  const { slack } = world;
  const tool = `/tool bash command="sh -c 'echo again'"`;
  const { ts: thread } = await slack.mention(tool, { user: 'UBOB' });
  await slack.click(await world.card('covers this exact command'), 'Allow for this thread');
  await world.idle();
  expect(await world.ask(tool, { user: 'UBOB', thread })).toBe('```\nagain\n```');
  expect(await world.ask(`/tool bash command="sh -c 'rm x'"`, { user: 'UBOB', thread })).toContain('Approval needed');
  expect(await world.ask(tool, { user: 'UEVE', thread })).toContain('Approval needed');
  expect(await world.ask(tool, { user: 'UBOB' })).toContain('Approval needed');
});

test('with a quorum of two, neither the requester nor one person twice is enough', async () => {
  const approvers = ['slack:UALICE', 'slack:UBOB', 'slack:UCAROL'];
  const world = await World.start({ approvals: { approvers, quorum: 2, allowSelf: false } });
  await world.slack.mention('/tool bash command="touch x"');
  const card = await world.card();
  expect(labels(world.slack, card)).toEqual(['Allow once', 'Deny']);
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('someone else has to allow it');
  await world.slack.click(card, 'Allow once', 'UBOB');
  expect(await world.privateAnswerTo(card, 'Allow once', 'UBOB')).toContain('already');
  await world.idle();
  expect(card.shown).toMatch(/1 of 2 so far[\s\S]*Allowed so far by: <@UBOB>/);
  expect(world.read('workspace/x')).toBeUndefined();
  await world.slack.click(card, 'Allow once', 'UCAROL');
  await world.idle();
  expect(world.read('workspace/x')).toBe('');
});

test('the policy of the moment decides, not the one from when the card went up', async () => {
  const world = await World.start();
  await world.slack.mention('/tool bash command="touch x"');
  const card = await world.card();
  await world.restart({ admins: ['slack:UBOB'] });
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('not an approver');
  await world.restart({ agent: { level: 'read' } });
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(card.shown).toContain('refused when it was checked again');
  expect(world.read('workspace/x')).toBeUndefined();
});

test('when the audit trail cannot be written, the call is refused', async () => {
  const world = await World.start({ agent: { autoRun: true } });
  await world.failInserts('audit_log');
  expect(await world.ask('/tool bash command="touch x"')).toContain('the audit trail cannot be written');
  expect(world.read('workspace/x')).toBeUndefined();
});
