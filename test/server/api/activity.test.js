import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { startApi } from '../../support/api.js';
import { bash } from '../../support/grants.js';
import { liveThroughAWeek, WEEK_SETTINGS } from '../../support/week.js';
import { until } from '../../support/world.js';

function viewsOf({ as }) {
  const get = async (path) => (await as('admin').get(path)).body;
  const lines = async (query = '') => (await get(`/api/activity?${query}`)).runs;
  const timeline = ({ id }) => get(`/api/runs/${id}/timeline`);
  const told = async (line) =>
    (await timeline(line)).entries.map(({ title, note }) => (note ? `${title} | ${note}` : title));
  return { get, lines, timeline, told };
}

test('runs are titled and found by their request, but for one that came in private, and tell who decided', async () => {
  const started = await startApi(WEEK_SETTINGS);
  await liveThroughAWeek(started);
  const { get, lines, timeline, told } = viewsOf(started);
  const all = await lines();
  expect(
    all.map(({ title, status, notRun }) => [title, status, ...notRun.map((one) => `${one.count} ${one.status}`)]),
  ).toEqual([
    ['A private message, which used list_dir', 'done'],
    ['a formula', 'waiting'],
    ['restart the host', 'done', '1 refused'],
    ['ship it', 'done', '1 denied'],
    ['make a note', 'done'],
    ['once more', 'done'],
    ['tidy the Büro folder', 'done'],
  ]);
  for (const [text, titles] of [
    ['BÜRO tidy', ['tidy the Büro folder']],
    ['write_file', ['a formula']],
    ['carol', ['A private message, which used list_dir']],
    ['secret', []],
    ['%', []],
  ])
    expect(
      (await lines(new URLSearchParams({ text }))).map(({ title }) => title),
      text,
    ).toEqual(titles);

  expect(await told(all[5])).toContainEqual(
    expect.stringMatching(/^bash: succeeded \| Allowed by grant \w+, which slack:UCAROL gave$/),
  );
  const { entries } = await timeline(all[4]);
  expect(entries.map(({ title }) => title)).toEqual([
    'Started by slack:UBOB',
    'Approval asked for bash',
    'slack:UALICE edited it',
    'Approval asked for bash',
    'slack:UALICE allowed it once',
    'bash: succeeded',
    'Ended: done',
  ]);
  expect(entries[2].details.map(({ text }) => JSON.parse(text).command)).toEqual(['touch wrong', 'touch right']);
  expect((await get('/api/usage?month=this')).approvals).toMatchObject({
    cards: 4,
    answered: 3,
    denied: 1,
    expired: 0,
  });
});

test('a flow that waits, is denied or is stopped says so, in its own line and in that of whatever started it', async () => {
  const started = await startApi({ agent: { localTools: ['bash', 'workflow'], level: 'autonomous' } });
  const { world, slack, model, as } = started;
  const { get, lines, timeline, told } = viewsOf(started);
  world.write(
    'data/workflows/ship.lobster',
    'name: ship\nsteps:\n  - id: ok\n    approval: Ship it?\n  - id: go\n    run: exit 3\n',
  );
  await world.restart();
  const statuses = async () => [
    (await lines())[0].status,
    (await lines('of=flows'))[0].status,
    (await get('/api/actions?tool=workflow')).actions[0].outcome,
  ];

  model.answers(call('workflow', { action: 'run', name: 'ship' }), 'It waits for you.');
  await world.ask('ship it');
  expect(await statuses()).toEqual(['waiting', 'waiting', 'waiting']);
  expect(await told((await lines())[0])).toContain('workflow ship: waiting');
  expect(await timeline((await lines())[0])).toMatchObject({
    endedAt: null,
    liveRunId: (await lines('of=flows'))[0].id,
  });
  const [{ id }] = (await get('/api/inbox')).waiting;
  expect((await get(`/api/approvals/${id}/card`)).flowId).toBe((await lines('of=flows'))[0].id);
  await slack.click(await world.card('Ship it?'), 'Allow once');
  await world.idle();
  expect(await statuses()).toEqual(['done', 'failed', 'failed']);
  expect((await lines())[0].endedAt).toBe((await lines('of=flows'))[0].endedAt);

  await world.ask('/run ship');
  await slack.click(await world.card('Ship it?'), 'Deny');
  await world.idle();
  expect(await statuses()).toEqual(['cancelled', 'cancelled', 'cancelled']);
  expect((await lines())[0]).toMatchObject({ title: '/run ship', notRun: [{ status: 'denied', count: 1 }] });

  await world.ask('/run ship');
  await as('admin').post(`/api/runs/${(await lines('of=flows'))[0].id}/cancel`);
  await world.idle();
  expect(await statuses()).toEqual(['cancelled', 'cancelled', 'cancelled']);

  for (const line of [...(await lines()), ...(await lines('of=flows'))]) {
    const { entries } = await get(`/api/runs/${line.id}/timeline`);
    const reasons = entries.flatMap(({ note, details }) => [
      note,
      details.find(({ label }) => label === 'Result')?.text,
    ]);
    expect(reasons.filter((text) => text?.includes('{"'))).toEqual([]);
  }
});

test('a command that was stopped or denied has not failed', async () => {
  const started = await startApi({
    gate: {
      rules: [
        { id: 'ok', when: { command: ['sleep *'] }, then: 'allow' },
        { id: 'stop', when: { tool: 'bash_stop' }, then: 'allow' },
      ],
    },
  });
  const { world, slack, model } = started;
  const { get, lines } = viewsOf(started);
  const executing = () => until(async () => (await world.sql("select id from calls where status = 'executing'"))[0]);

  const first = await slack.mention('/tool bash command="sleep 60" background=true');
  await world.ask(`/tool bash_stop id=${(await executing()).id}`, { thread: first.ts });

  model.answers(bash('sleep 61'));
  const second = await slack.mention('wait a little');
  await executing();
  await world.ask('/stop', { thread: second.ts });

  await world.ask('/tool bash command="touch x"');
  await slack.click(await world.card(), 'Deny');
  await world.idle();
  expect((await lines()).map(({ status }) => status)).toEqual(['denied', 'stopped', 'done', 'stopped']);
  expect((await get('/api/actions?tool=bash')).actions.map(({ outcome }) => outcome)).toEqual([
    'denied',
    'interrupted',
    'stopped',
  ]);
});

test('budgets show what is left for whom, as the gate counts it, and a raise shows who gave it', async () => {
  const started = await startApi({
    models: { prices: { 'local/base': { input: 10, output: 100 } } },
    budgets: [
      { id: 'team', period: 'month', usd: 5 },
      { id: 'each', period: 'day', tokens: 11_000, per: 'person', channels: ['COPS'] },
    ],
  });
  const { world, slack, model } = started;
  const { get, lines, told } = viewsOf(started);
  model.usage = { prompt_tokens: 10_000, completion_tokens: 1000 };
  await world.ask('hi');
  await world.ask('hi', { user: 'UBOB', channel: 'COPS' });
  const [team, each] = (await get('/api/usage?month=last')).budgets;
  expect(team.shares).toEqual([{ whose: null, spent: 0.4, limit: 5, left: 4.6 }]);
  expect(team.days.at(-1).spent).toBe(0.4);
  expect(each.shares).toEqual([{ whose: 'slack:UBOB', spent: 11_000, limit: 11_000, left: 0 }]);

  await world.ask('again', { user: 'UBOB', channel: 'COPS' });
  await world.ask('and again', { user: 'UBOB', channel: 'COPS' });
  await slack.click(await world.card('budget'), 'Allow once');
  await world.idle();
  for (const line of (await lines()).slice(0, 2))
    expect(await told(line)).toContain('raise_budget: succeeded | Raised to 22,000 tokens by slack:UALICE.');
  const usage = await get('/api/usage?month=this');
  expect(usage.budgets[1].shares[0].limit).toBe(22_000);
  expect(usage.days[0].name).toMatch(/-01$/);
  expect((await get('/api/usage?month=last')).total.requests).toBe(0);
});
