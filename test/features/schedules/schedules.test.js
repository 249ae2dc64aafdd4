import { expect, test } from 'vitest';
import { firstTime, nextCronTime } from '../../../src/features/schedules/times.ts';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const agent = { localTools: ['schedule', 'bash'] };
const free = { agent, gate: { rules: [{ when: { tool: 'schedule' }, then: 'allow' }] } };
const makeDue = (world, ago = 0) => world.sql(`update schedules set next_at = ${Date.now() - ago}`);
const fired = (world, count) =>
  until(
    async () =>
      (
        await world.sql(
          "select 1 from audit_log where type in ('schedule.fired', 'schedule.skipped', 'schedule.cancelled')",
        )
      ).length === count,
  );

test("a reminder is approved, set on the person's clock, and comes once to its thread after a restart", async () => {
  const world = await World.start({ agent });
  await world.ask('!timezone asia/tokyo', { user: 'UBOB' });
  const year = new Date().getFullYear() + 1;
  world.model.answers(call('schedule', { text: 'renew <!channel> the cert', at: `${year}-06-01 09:00` }), 'Will do.');
  const sent = await world.slack.mention('remind me', { user: 'UBOB' });
  const card = await world.card(`${year}-06-01 09:00 Asia/Tokyo`);
  expect(world.model.prompt()).toMatch(/at="\w{3} [\d-]+ [\d:]+ Asia\/Tokyo"/);
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(await world.sql('select next_at from schedules')).toEqual([{ next_at: Date.UTC(year, 5, 1) }]);

  await world.bot.kill();
  await makeDue(world, 3_600_000);
  await world.boot();
  await fired(world, 1);
  await world.idle();
  await world.restart();
  const replies = await world.answersTo(sent);
  expect(replies.slice(1)).toEqual([
    'Will do.',
    expect.stringMatching(/Reminder[\s\S]*UBOB[\s\S]*the cert[\s\S]*Late/),
  ]);
  expect(await world.sql('select 1 from schedules')).toEqual([]);
});

test("someone with no zone of their own is on the config's `timeZone`", async () => {
  const world = await World.start({ ...free, timeZone: 'Asia/Kolkata' });
  const year = new Date().getFullYear() + 1;
  world.model.answers(call('schedule', { text: 'renew the cert', at: `${year}-06-01 09:00` }));
  await world.ask('remind me');
  expect(await world.sql('select next_at from schedules')).toEqual([{ next_at: Date.UTC(year, 5, 1, 3, 30) }]);
});

test('a short reminder comes by the real clock', async () => {
  const world = await World.start(free);
  const sent = await world.slack.mention('!tool schedule text=tea in=2s');
  await fired(world, 1);
  expect((await world.answersTo(sent)).at(-1)).toMatch(/Reminder[\s\S]*tea/);
});

test('a cron task runs as its creator through the gate; missed times are one, and none overlaps', async () => {
  const world = await World.start(free);
  const sent = await world.slack.mention('!tool schedule kind=task text="clean up" cron="0 3 1 1 *"', { user: 'UBOB' });
  await world.idle();
  world.model.answers(call('bash', { command: 'touch x' }));
  await makeDue(world, 3 * 365 * 86_400_000);
  const card = await world.card('touch x');
  expect([card.thread_ts, card.shown]).toEqual([sent.ts, expect.stringContaining('UBOB')]);
  await makeDue(world);
  await fired(world, 2);
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.model.requests).toHaveLength(2);

  const [{ id, next_at }] = await world.sql('select * from schedules');
  expect(next_at).toBeGreaterThan(Date.now());
  expect(await world.ask('!schedules')).toContain('Nothing is scheduled');
  expect(await world.ask(`!schedules cancel ${id}`, { user: 'UEVE' })).toContain('Only its creator or an admin');
  expect(await world.ask(`!schedules cancel ${id}`, { user: 'UBOB' })).toBe('Cancelled.');
});

test('the schedule of someone who has lost access is cancelled, not run', async () => {
  const world = await World.start(free);
  const sent = await world.slack.mention('!tool schedule kind=task text=go cron="0 3 1 1 *"', { user: 'UEVE' });
  await world.idle();
  await world.restart({ ...free, slack: { channels: { CGENERAL: { users: ['UALICE'] } } } });
  await makeDue(world);
  await fired(world, 1);
  expect((await world.answersTo(sent)).at(-1)).toContain('its creator is no longer heard here');
  expect(world.model.requests).toEqual([]);
});

function timesOf(cron, zone, from, count) {
  let time = Date.parse(from);
  return Array.from({ length: count }, () => {
    time = nextCronTime(cron, zone, time);
    return new Date(time).toISOString().slice(5, 16);
  });
}

test.each([
  ['keeps its hour when the clocks change', '0 9 * * *', '2027-03-27T00:00Z', ['03-27T08:00', '03-28T07:00']],
  ['still comes on the day that skips it', '30 2 * * *', '2027-03-27T12:00Z', ['03-28T01:00', '03-29T00:30']],
  [
    'comes once on the day that repeats it',
    '30 2 * * *',
    '2027-10-30T12:00Z',
    [expect.stringMatching(/^10-31/), '11-01T01:30'],
  ],
])('a time of day %s', (_, cron, from, expected) => {
  expect(timesOf(cron, 'Europe/Berlin', from, 2)).toEqual(expected);
});

test('the next time is always later, from every minute around a change of the clocks', () => {
  for (const start of ['2027-03-28T00:00Z', '2027-10-31T00:00Z']) {
    for (let now = Date.parse(start); now < Date.parse(start) + 3 * 3_600_000; now += 10 * 60_000) {
      for (const cron of ['*/15 * * * *', '30 2 * * *'])
        expect(nextCronTime(cron, 'Europe/Berlin', now)).toBeGreaterThan(now);
    }
  }
});

test.each([
  [{}, 'exactly one of'],
  [{ in: 'soon' }, 'a number with a unit'],
  [{ at: '2027-02-30 09:00' }, 'a real date'],
  [{ at: '2020-01-01 09:00' }, 'has passed'],
  [{ in: '9999d' }, 'five years'],
  [{ cron: '* * * * * *' }, 'five fields'],
  [{ cron: '0 0 30 2 *' }, 'never comes'],
])('%j is refused', (when, message) => {
  expect(() => firstTime(when, 'Europe/Berlin', Date.parse('2027-01-01'))).toThrow(message);
});
