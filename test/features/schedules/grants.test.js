import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { askFor, audited, bash, labels, verdictOn } from '../../support/grants.js';
import { until, World } from '../../support/world.js';

const DAY = 86_400_000;
const agent = { localTools: ['schedule', 'bash', 'message', 'workflow'] };
const daily = (more) => call('schedule', { kind: 'task', text: 'Post the digest', cron: '0 8 * * *', ...more });
const post = (text, target = 'channel:COPS') => call('message', { action: 'send', target, text });
const listed = (tool, args) => ({ tool, args: JSON.stringify(args) });
const openCards = ({ slack }) => slack.messages.filter((message) => slack.buttons(message).length > 0);

async function nextDay(world, ...answers) {
  const before = (await audited(world, 'schedule.fired')).length;
  world.model.answers(...answers);
  world.clock.advance(DAY);
  await until(async () => (await audited(world, 'schedule.fired')).length > before);
  await world.idle();
}

test("a new schedule's card allows the calls that it lists, for its runs alone, until it is cancelled", async () => {
  const world = await World.start({ agent });
  const calls = [
    listed('bash', { command: 'date >> log' }),
    listed('bash', { command: 'git log *' }),
    listed('message', { action: 'send', target: 'channel:COPS' }),
    listed('bash', { command: 'python3 *' }),
  ];
  const { card, inThread } = await askFor(world, daily({ calls }));
  expect(card.shown).toMatch(
    /exactly date >> log[\s\S]*git log \*[\s\S]*message with action=send, target=channel:COPS/,
  );
  expect(card.shown).toMatch(/can't be allowed ahead\nbash .*python3.*\n.*too wide/);
  await world.slack.click(card, 'Allow, with its calls');
  await world.idle();
  expect(world.model.prompt()).toContain('Its listed calls are allowed for it.');

  for (const day of ['Monday', 'Tuesday'])
    await nextDay(world, [bash('date >> log'), bash(`git log --since ${day}`)], post(`Digest of ${day}`), 'Posted.');
  expect(world.model.prompt()).toMatch(/need no approval, so keep to them: .*exactly date >> log/);
  expect(openCards(world)).toEqual([]);
  expect(world.read('workspace/log').trim().split('\n')).toHaveLength(2);
  expect(world.slack.messages.filter(({ channel }) => channel === 'COPS')).toHaveLength(2);
  expect((await audited(world, 'call.requested')).at(-1).grants).toMatchObject([{ grantedBy: 'slack:UALICE' }]);
  expect(await verdictOn(world, post('by hand'), inThread)).toBe('ask');

  expect(await world.ask('!grants', inThread)).toMatch(
    /3 grants[\s\S]*schedule \w+ in #general.*while it is unchanged/,
  );
  const [{ id }] = await world.sql('select id from schedules');
  await world.ask(`!schedules cancel ${id}`, inThread);
  expect(await world.sql('select id from grants')).toEqual([]);
  expect(card.atFirstSight).toContain('3 of 3 grants revoked by <@UBOB>');
});

test("a scheduled run's card allows its calls for that schedule, while their approver still could", async () => {
  const world = await World.start({ agent });
  const { card } = await askFor(world, daily({ calls: [listed('bash', { command: 'date >> log' })] }));
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.model.prompt()).toContain('Its calls were not allowed with it.');

  await nextDay(world, [bash('date >> log'), post('Monday')], 'Posted.');
  const [first] = openCards(world);
  expect(first.shown).toMatch(/by schedule \w+, in #general[\s\S]*Request: Post the digest\n/);
  expect(first.shown).toContain('covers the call exactly as shown; message with action=send, target=channel:COPS');
  await world.slack.click(first, 'Allow for this schedule');
  await world.idle();
  await world.restart();
  await nextDay(world, bash('date >> log'), post('Tuesday'), post('Elsewhere', 'user:UEVE'), 'Posted.');
  const [stray, ...others] = openCards(world);
  expect([stray.shown.includes('Elsewhere'), others]).toEqual([true, []]);
  expect(labels(world.slack, stray)).not.toContain('Allow for this thread');
  await world.slack.click(stray, 'Deny');
  await world.idle();

  await world.restart({ agent, admins: ['slack:UCAROL'] });
  await nextDay(world, bash('date >> log'));
  expect(openCards(world)).toHaveLength(1);
  expect(world.read('workspace/log').trim().split('\n')).toHaveLength(2);
});

test('a scheduled workflow is allowed until its file changes', async () => {
  const world = await World.create({ agent, workflows: { dir: './workflows' } });
  const save = (word) => world.write('workflows/note.lobster', `steps:\n  - { id: note, run: echo ${word} >> log }\n`);
  save('old');
  await world.boot();
  const { card } = await askFor(world, daily({ kind: 'workflow', text: 'note' }));
  await world.slack.click(card, 'Allow, with its calls');
  await world.idle();
  await nextDay(world);
  await expect.poll(() => world.read('workspace/log')).toBe('old\n');

  save('new');
  await world.restart();
  await nextDay(world);
  expect(openCards(world)).toHaveLength(1);
  expect(world.read('workspace/log')).toBe('old\n');
});

test('a schedule that fires once keeps its grants for that run, and no longer than a grant lasts', async () => {
  const world = await World.start({ agent });
  const calls = [listed('bash', { command: 'date >> log' })];
  await world.slack.click(
    (await askFor(world, daily({ cron: undefined, in: '1h', calls }))).card,
    'Allow, with its calls',
  );
  await world.idle();
  await nextDay(world, bash('date >> log'), 'Done.');
  expect(world.read('workspace/log')).toBeDefined();
  world.clock.advance(8 * 3_600_000);
  expect(await world.ask('!grants', { channel: 'DUALICE' })).toBe('There are no grants here.');
});
