import { expect, test } from 'vitest';
import { startApi } from '../../support/api.js';
import { liveThroughAWeek, WEEK_SETTINGS } from '../../support/week.js';

const actionsOf = async ({ as }, query = '') => (await as('admin').get(`/api/actions?${query}`)).body.actions;

const names = (people) => people.map(({ name }) => name);

test('a line says who asked and who decided, and the list, its export and the command line agree on every filter', async () => {
  const started = await startApi(WEEK_SETTINGS);
  const { world, slack, as } = started;
  const { first } = await liveThroughAWeek(started);
  // The command line can't ask Slack, so the server learns the names by itself.
  await world.clock.advance(11_000);
  await expect.poll(async () => (await world.cli('audit', 'actions', '--channel', 'ops')).stdout).toContain('#ops');

  const all = await actionsOf(started);
  const [check, listed, waiting, blocked, denied, edited, granted, allowed] = all;
  expect(all).toHaveLength(8);
  expect(allowed).toMatchObject({
    asker: { id: 'slack:UBOB', name: 'Bob' },
    channel: { id: 'slack:COPS', name: '#ops' },
    agent: 'main',
    args: { command: 'touch BÜRO' },
    verdict: 'ask',
    decidedBy: 'level',
    approvedBy: [{ id: 'slack:UCAROL', name: 'Carol' }],
    outcome: 'succeeded',
    threadUrl: slack.permalink(first),
  });
  expect(granted).toMatchObject({ verdict: 'allow', approvedBy: [], grants: [{ grantedBy: { name: 'Carol' } }] });
  expect(edited).toMatchObject({
    originalArgs: { command: 'touch wrong' },
    args: { command: 'touch right' },
    edits: [{ person: { name: 'Alice' } }],
    approvedBy: [{ name: 'Alice' }],
  });
  // One Allow of two approved nothing.
  expect(denied).toMatchObject({ decidedBy: 'rule:two-for-deploys', approvedBy: [], deniedBy: { name: 'Carol' } });
  expect(names(denied.votes.map(({ person }) => person))).toEqual(['Alice', 'Carol']);
  expect(all.map(({ outcome }) => outcome).join(' ')).toBe(
    'allowed succeeded waiting refused denied succeeded succeeded succeeded',
  );
  expect(listed).toMatchObject({ channel: { name: 'DM with Carol' }, threadUrl: null });
  expect(check).toMatchObject({ asker: { name: 'Token agent' }, channel: { name: 'API, as Token agent' }, run: null });
  expect((await as('admin').get(`/api/runs/${edited.run.id}/timeline`)).body.title).toBe('make a note');

  const bobs = [waiting, blocked, denied, edited, granted, allowed];
  const today = allowed.at.slice(0, 10);
  for (const [filter, expected] of [
    [{ asker: 'bob' }, bobs],
    [{ asker: 'SLACK:ubob' }, bobs],
    [{ asker: 'UBOB', approver: '@Carol' }, [denied, granted, allowed]],
    [{ asker: 'Token agent' }, [check]],
    [{ editor: 'Alice' }, [edited]],
    [{ channel: '#OPS' }, [granted, allowed]],
    [{ channel: 'COPS', verdict: 'Ask' }, [allowed]],
    [{ session: allowed.session }, [granted, allowed]],
    [{ agent: 'MAIN', tool: '*_FILE' }, [check, waiting]],
    [{ tool: 'b_sh' }, []],
    [{ rule: 'No-Reboot' }, [blocked]],
    [{ rule: 'grant' }, [granted]],
    [{ outcome: 'denied' }, [denied]],
    [{ text: 'büro' }, [granted, allowed]],
    [{ text: 'wrong' }, [edited]],
    [{ text: 'prod echo' }, [denied]],
    [{ text: '"prod echo"' }, []],
    [{ text: 'TAIL-END' }, [waiting]],
    [{ text: '%' }, []],
    [{ asker: 'Bob', from: today }, bobs],
    [{ to: '2020-01-01' }, []],
  ]) {
    const [query, ids] = [String(new URLSearchParams(filter)), expected.map(({ id }) => id)];
    const flags = Object.entries(filter).flatMap(([key, value]) => [
      `--${{ from: 'since', to: 'until' }[key] ?? key}`,
      value,
    ]);
    const exported = (await as('admin').get(`/api/actions/export?${query}`)).body;
    expect(
      (await actionsOf(started, query)).map(({ id }) => id),
      query,
    ).toEqual(ids);
    expect(
      exported
        .split('\r\n')
        .slice(1, -1)
        .map((line) => Number.parseInt(line, 10)),
      query,
    ).toEqual(ids);
    if (flags.length > 2)
      expect((await world.cli('audit', 'actions', '--format', 'csv', ...flags)).stdout, query).toBe(exported);
  }

  expect((await as('admin').get('/api/actions/export?text=tail-end')).body).toContain(";'=cmd()");
  expect((await world.cli('audit', 'actions', '--editor', 'alice')).stdout).toMatch(
    /succeeded +Bob \(slack:UBOB\) in #general, agent main; ask by level; edited by Alice \(slack:UALICE\); allowed by Alice \(slack:UALICE\) {2}bash: touch right\n$/,
  );
  expect((await world.cli('audit', 'actions', '--outcome', 'fine')).stderr).toContain(
    '--outcome takes waiting, running',
  );
  expect((await as('admin').get('/api/actions?asker=Bobby')).body).toMatchObject({
    actions: [],
    warnings: [expect.stringContaining('No person is known by the name "Bobby"')],
  });
  expect((await as('approver').get('/api/actions')).status).toBe(403);

  const page = (await as('admin').get('/api/actions?limit=5')).body;
  expect((await as('admin').get(`/api/actions?limit=5&before=${page.next}`)).body).toMatchObject({
    actions: all.slice(5),
    next: null,
  });

  const { entries } = (await as('admin').get(`/api/audit?action=${denied.id}`)).body;
  expect(
    entries
      .map(({ eventType }) => eventType)
      .reverse()
      .join(' '),
  ).toBe('call.requested approval.requested vote.cast vote.cast approval.denied call.result');
  expect((await as('admin').get(`/api/actions/${entries[2].id}`)).body).toEqual(denied);
  const votes = 'eventType=VOTE.*&actorId=carol';
  expect((await as('admin').get(`/api/audit?${votes}`)).body.total).toBe(2);
  expect((await as('admin').get(`/api/audit/export?${votes}`)).body.trim().split('\r\n')).toHaveLength(3);

  // A line that was indexed while it waited follows its call.
  await slack.click(await world.card('sheet.csv'), 'Allow once', 'UCAROL');
  await world.idle();
  expect(await actionsOf(started, 'outcome=waiting')).toEqual([]);
  const settled = await actionsOf(started);
  expect(names(settled[2].approvedBy)).toEqual(['Carol']);

  // The index can't put words into a line, and is built again from the trail alone.
  await world.sql("update actions set asker = 'slack:UEVE'");
  expect(names((await actionsOf(started, 'asker=UEVE')).map(({ asker }) => asker))).toEqual(
    names(settled.map(({ asker }) => asker)),
  );
  await world.cli('audit', 'actions', '--reindex');
  expect(await actionsOf(started, 'asker=UEVE')).toEqual([]);
  expect(await actionsOf(started)).toEqual(settled);

  await world.sql('delete from runs');
  expect((await actionsOf(started)).at(-1)).toMatchObject({ ...allowed, run: null });

  await world.sql(`update audit_log set data = '{"call":"x","tool":7,"grants":3' where seq = ${blocked.id}`);
  await world.sql(`delete from audit_log where seq >= ${listed.id}`);
  expect((await actionsOf(started)).map(({ id }) => id)).toEqual(bobs.map(({ id }) => id));
}, 90_000);
