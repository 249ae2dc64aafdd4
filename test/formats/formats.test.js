// Each folder here was written by the version that introduced its format. They never change, and every version must open all.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { clientOf } from '../support/api.js';
import { until, World } from '../support/world.js';

const TOKEN = 'cst_34d9467aa00d6d09562dee12662751963b57af28393df99b';
const THREAD = '1797876026.596000';
// The clock is set back to the day after, or the requests that wait would have expired.
const CLOCK = `const real = Date.now, offset = real() - ${Date.parse('2026-12-22')}; Date.now = () => real() - offset;`;

const fixture = (name) => fileURLToPath(new URL(`1/${name}`, import.meta.url));
const SETTINGS = {
  secretKey: '5c'.repeat(32),
  agent: { memoryEnabled: true, localTools: ['bash', 'schedule', 'workflow'] },
  gate: { rules: [{ when: { tool: 'workflow' }, then: 'allow' }] },
};

async function fromDatabase() {
  const world = await World.create({ ...SETTINGS, database: undefined });
  world.write('data/countersign.db', gunzipSync(readFileSync(fixture('countersign.db.gz'))));
  world.write('data/audit.checkpoint', readFileSync(fixture('audit.checkpoint')));
  return world;
}

async function fromBackup() {
  const world = await World.create(SETTINGS);
  expect(await world.cli('restore', fixture('backup.gz'))).toMatchObject({ code: 0 });
  return world;
}

test.each([
  ['database', fromDatabase],
  ['backup', fromBackup],
])(
  'a %s of format 1 has its thread, memory, schedule, token and trail, and its waiting work goes on',
  async (_, open) => {
    const world = await open();
    world.env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(CLOCK)}` };
    await world.boot();
    const { slack, model } = world;
    const admin = clientOf(world, 'keeper', TOKEN);

    slack.store({ channel: 'CGENERAL', ts: THREAD, user: 'UALICE', text: '' });
    await slack.say('And now?', { thread: THREAD });
    await until(() => model.requests.length > 0);
    expect(model.prompt()).toContain('Noted: the printer.');
    const said = (text) => until(() => slack.messages.some(({ shown }) => shown?.includes(text)));
    await slack.mention('!memory');
    await said('The printer is called Zoë.');
    await slack.dm('!schedules');
    await said('Water the plants');

    expect((await admin.get('/api/actions?tool=workflow')).body.actions).toMatchObject([{ outcome: 'waiting' }]);

    const { approvals } = (await admin.get('/api/approvals')).body;
    expect([approvals.length, (await admin.get('/api/overview')).body.waiting]).toEqual([2, 2]);
    await slack.emit({ type: 'app_home_opened', user: 'UALICE', tab: 'home' });
    const home = await until(() => slack.homes.UALICE);
    expect(home.shown.match(/Approval needed/g)).toHaveLength(2);

    // The workspace is another now, so the command is asked about once more.
    await until(async () => {
      for (const { id } of (await admin.get('/api/approvals')).body.approvals)
        await admin.post(`/api/confirmations/${id}/approve`);
      return world.read('workspace/log')?.split('\n').length === 3;
    });
    expect(world.read('workspace/log').split('\n').sort()).toEqual(['', 'ran', 'shipped']);
    expect((await world.cli('audit', 'verify')).code).toBe(0);
    // Its request is a row of format 1, and its approval one of today's.
    expect((await admin.get('/api/actions?text=ran&tool=bash&asker=UALICE')).body.actions).toMatchObject([
      { verdict: 'ask', approvedBy: [{ id: 'api:keeper' }] },
    ]);
  },
);
