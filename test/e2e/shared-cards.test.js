import { expect, test } from 'vitest';
import { buttonsOf, shown } from '../platforms/discord-rules.js';
import { call } from '../platforms/model.js';
import { allowSimilar, askFor, audited, bash, labels, openForm, optionsOf } from '../support/grants.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const append = (word) => bash(`echo ${word} >> log`);
const THREE = ['one', 'two', 'three'].map(append);
const cardsOf = ({ slack }) => slack.messages.filter(({ shown }) => shown?.includes('Why it asks'));

test('the calls of one step share a card, and each has its own hash, vote and audit rows', async () => {
  const world = await World.start();
  const { card, question } = await askFor(world, [...THREE, call('write_file', { path: 'a', content: 'new\n' })]);
  expect(card.shown).toMatch(
    /4 calls[\s\S]*1\. bash[\s\S]*echo one >> log[\s\S]*echo three[\s\S]*4\. write_file[\s\S]*\+new/,
  );
  expect(labels(world.slack, card)).toEqual([
    'Allow all',
    'Choose…',
    'Allow similar…',
    'Deny all',
    'Deny with a reason…',
    'Decide one by one',
  ]);
  expect(world.slack.callsOf('chat.update')).toEqual([]);
  const allowAll = world.slack.button(card, 'Allow all');
  expect(await world.privateAnswerTo(card, allowAll, 'UEVE')).toContain('not an approver');

  await world.restart();
  await world.slack.click(card, allowAll);
  expect(await world.answersTo(question)).toEqual([card.shown, 'Done.']);
  expect(world.read('workspace/log')).toBe('one\ntwo\nthree\n');
  expect(card.atFirstSight).toMatch(/Allowed: 4 calls\n.*echo one.*\nAllowed by <@UALICE> · Ran successfully$/);
  const votes = await audited(world, 'vote.cast');
  expect(new Set(votes.map(({ hash }) => hash)).size).toBe(4);
  expect(votes.map(({ hash }) => hash)).toEqual((await audited(world, 'call.started')).map(({ hash }) => hash));
  expect(await world.privateAnswerTo(card, allowAll)).toContain('allowed already');
});

test('"Choose…" runs what is ticked and denies the rest, and the model hears of each', async () => {
  const world = await World.start();
  const { card } = await askFor(world, THREE);
  const form = await openForm(world, card, 'Choose…');
  const [one, two, three] = optionsOf(form).calls;
  expect(two).toBe('2. echo two >> log');
  await world.slack.submit(form, { calls: [one, three] });
  await world.idle();
  expect(world.read('workspace/log')).toBe('one\nthree\n');
  expect(card.shown).toMatch(/Partly allowed[\s\S]*Call 2: Denied by <@UALICE>/);
  expect(world.model.prompt()).toMatch(/\(no output\)\nNot run: .* denied it\.\n\(no output\)$/);
});

test('a reason for denying all reaches the model', async () => {
  const world = await World.start();
  const { card } = await askFor(world, THREE);
  await world.slack.submit(await world.form(card, 'Deny with a reason…'), { reason: 'not on a Friday' });
  await world.idle();
  expect(world.read('workspace/log')).toBeUndefined();
  expect(world.model.prompt().match(/not on a Friday/g)).toHaveLength(3);
});

test('calls on other terms get their own card, and a refused, repeated or broken one is on none', async () => {
  const rules = [
    { id: 'carol', when: { command: 'touch *' }, then: 'approve', approvers: ['slack:UCAROL'] },
    { id: 'never', when: { command: 'rm *' }, then: 'block' },
  ];
  const world = await World.start({ gate: { rules } });
  const broken = call('write_file', { path: '../outside', content: '' });
  await askFor(world, [
    append('one'),
    bash('touch a'),
    bash('rm a'),
    append('one'),
    broken,
    append('two'),
    bash('touch b'),
  ]);
  const [usual, carols, ...others] = cardsOf(world);
  expect(others).toEqual([]);
  expect(usual.shown).toMatch(/2 calls[\s\S]*echo one[\s\S]*echo two/);
  expect(carols.shown).toMatch(/2 calls[\s\S]*touch a[\s\S]*touch b/);
  await world.slack.click(usual, 'Allow all');
  await world.idle();
  expect([world.read('workspace/log'), world.read('workspace/a')]).toEqual(['one\ntwo\n', undefined]);
});

test('a card holds ten calls at most', async () => {
  const world = await World.start();
  await askFor(
    world,
    Array.from({ length: 12 }, (_, number) => append(number)),
  );
  expect(cardsOf(world).map(({ text }) => text)).toEqual([
    'Approval needed: 10 calls of bash',
    'Approval needed: 2 calls of bash',
  ]);
});

test('several edits of one file need one click, unless someone else changes the file', async () => {
  const world = await World.start({ agent: { localTools: ['edit_file'] } });
  const edit = (old_string, new_string) => call('edit_file', { path: 'a', old_string, new_string });
  world.write('workspace/a', 'one\r\ntwo\r\nthree\r\n');
  await world.slack.click(
    (await askFor(world, [edit('one', '1\n1'), edit('two', '2'), edit('three', '3')])).card,
    'Allow all',
  );
  await world.idle();
  expect([world.read('workspace/a'), cardsOf(world).length]).toEqual(['1\r\n1\r\n2\r\n3\r\n', 1]);

  const { card } = await askFor(world, [edit('2', 'two'), edit('3', 'three')]);
  world.write('workspace/a', 'new\n2\n3\n');
  await world.slack.click(card, 'Allow all');
  await world.idle();
  expect([world.read('workspace/a'), cardsOf(world).length]).toEqual(['new\n2\n3\n', 4]);
});

test('an edit that an earlier one of the card gives another meaning asks again', async () => {
  const world = await World.start({ agent: { localTools: ['edit_file'] } });
  world.write('workspace/a', 'x\ny\n');
  const edit = (old_string, new_string) => call('edit_file', { path: 'a', old_string, new_string, replace_all: true });
  await world.slack.click((await askFor(world, [edit('x', 'y'), edit('y', 'z')])).card, 'Allow all');
  await world.idle();
  expect(world.read('workspace/a')).toBe('y\ny\n');
  expect((await world.card()).shown).toContain('-y\n-y\n+z\n+z');
});

test('"Allow similar…" on a shared card offers patterns for all its calls, and leaves the others waiting', async () => {
  const world = await World.start();
  const { card } = await askFor(world, [bash('git log main'), bash('git log dev'), bash('git status'), append('one')]);
  const form = await openForm(world, card, 'Allow similar…');
  expect(optionsOf(form).pattern).toEqual(['git log main *, git log dev *, git status *', 'git log *, git status *']);
  expect(form.shown).toContain('No pattern covers these, so they go on waiting\necho one >> log');
  await allowSimilar(world, card, { pattern: 'git log *, git status *' });
  expect((await world.sql('select status from calls order by id')).at(-1).status).toBe('waiting');
  expect(card.shown).toMatch(/1\. bash \(allowed\)[\s\S]*4\. bash: /);
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.read('workspace/log')).toBe('one\n');
});

test('on Discord and Telegram too, a pattern from a shared card spares the next card', async () => {
  const { world, discord, telegram } = await worldOnAllPlatforms();
  const steps = [[bash('echo one'), bash('echo two')], bash('echo three'), 'Done.'];

  world.model.answers(...steps);
  const asked = discord.mention('go');
  const card = await until(() => discord.repliesTo(asked).find((message) => buttonsOf(message).length > 0));
  await discord.submit(await discord.click(card, 'Allow similar…'), { pattern: 'echo *' });
  await until(() => discord.repliesTo(asked).some((message) => shown(message) === 'Done.'));

  world.model.answers(...steps);
  const sent = await telegram.dm('go');
  const withText = (text) => until(() => telegram.repliesTo(sent).find((message) => message.shown.includes(text)));
  await telegram.click(await withText('Approval needed'), 'Allow similar…');
  await telegram.submit(await withText('choose below'), { pattern: 'echo *' });
  await withText('Done.');

  await world.idle();
  expect(world.model.prompt()).toMatch(/one\s+two\s+three\s*$/);
  expect(await audited(world, 'approval.requested')).toHaveLength(4);
  expect(await audited(world, 'call.started')).toHaveLength(6);
});

test('with a quorum, whoever has voted is not offered Allow in their DM, and there is one reminder', async () => {
  const approvals = { quorum: 2, route: ['dm'], remindAfter: '10m' };
  const world = await World.start({ admins: ['slack:UALICE', 'slack:UCAROL'], approvals });
  const { slack } = world;
  await askFor(world, THREE);
  const [alices, carols] = [await world.card('', 'DUALICE'), await world.card('', 'DUCAROL')];
  await slack.click(alices, 'Allow all');
  await world.idle();
  expect(slack.buttons(alices).map(({ text }) => text.text)).toEqual(['Deny all']);
  expect(carols.shown).toContain('1 of 2 so far');

  world.clock.advance(11 * 60_000);
  const reminders = () => slack.messages.filter(({ text }) => text.startsWith('Reminder'));
  await until(() => reminders().length > 0);
  await world.idle();
  const [reminder, ...others] = reminders();
  expect([reminder.channel, reminder.text, others]).toEqual([
    'DUCAROL',
    'Reminder: 3 calls of bash still need approval',
    [],
  ]);
  expect(reminder.links).toEqual([expect.stringContaining(`/DUCAROL/p${carols.ts.replace('.', '')}`)]);
  await slack.click(carols, 'Allow all', 'UCAROL');
  await world.idle();
  expect(world.read('workspace/log')).toBe('one\ntwo\nthree\n');
  expect(reminder.shown).toMatch(
    /now settled\. Allowed: 3 calls[\s\S]*Allowed by <@UALICE>, <@UCAROL> · Ran successfully/,
  );
});

test('a shared card expires as one, and comes back if it is deleted while a call waits', async () => {
  const world = await World.start();
  const { card } = await askFor(world, [bash('git log'), append('one'), append('two')]);
  await allowSimilar(world, card, {});
  await world.slack.delete(card);
  const again = await until(() => cardsOf(world)[0]);
  world.clock.advance(25 * 3_600_000);
  await expect.poll(() => again.atFirstSight).toMatch(/Partly allowed[\s\S]*2 × Not run: nobody answered in time/);
});

test('in a terminal, the calls of a step are answered together or one by one', async () => {
  const world = await World.create();
  world.model.answers(THREE, 'Done.', [append('four'), append('five')], 'Done.');
  const ask = async (input) => {
    const program = world.spawn('ask', 'go');
    program.child.stdin.end(input);
    return program.exited;
  };
  await ask('o\ny\nn\ny\n');
  expect(world.read('workspace/log')).toBe('one\nthree\n');
  expect((await ask('y\n')).stderr).toContain('y = all, o = one by one');
  expect(world.read('workspace/log')).toBe('one\nthree\nfour\nfive\n');
});
