import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { clientOf, startApi } from '../../support/api.js';
import { POSTGRES } from '../../support/postgres.js';
import { until, World } from '../../support/world.js';

const WAITS_FOR_GO = 'echo started >> log; until test -e go; do sleep 0.05; done; echo finished';

async function readiness(world) {
  const { status, body } = await clientOf(world).get('/health?ready');
  return `${status} ${body.status}`;
}

/** For a test that must reach the server before it has said where it listens. */
async function fixPort(world) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  world.configure({ http: { port } });
  world.origin = `http://127.0.0.1:${port}`;
}

test('metrics follow the work, survive a restart, and name no person or conversation', async () => {
  const { world, slack, model, as } = await startApi();
  const scrape = async () => (await as('agent').get('/metrics')).body.split('\n');
  model.usage = { prompt_tokens: 100, completion_tokens: 7 };
  model.answers(call('bash', { command: 'true' }), 'Done.');
  await slack.mention('run it');
  const card = await world.card();
  await world.idle();
  await world.restart();
  expect(await scrape()).toEqual(
    expect.arrayContaining(['countersign_approvals_pending 1', 'countersign_runs{status="waiting"} 1']),
  );

  await slack.click(card, 'Allow once');
  await world.idle();
  const lines = await scrape();
  expect(lines).toEqual(
    expect.arrayContaining([
      'countersign_ready 1',
      'countersign_account_up{account="slack"} 1',
      'countersign_approvals_pending 0',
      'countersign_approval_oldest_seconds 0',
      'countersign_audit_records_total{type="call.started"} 1',
      '# TYPE countersign_model_tokens_total counter',
      'countersign_model_tokens_total{direction="output"} 14',
      expect.stringMatching(/^process_resident_memory_bytes \d+$/),
    ]),
  );
  expect(lines.join()).not.toMatch(/UALICE|CGENERAL/);
});

test('it is alive and not ready while it starts', async () => {
  const world = await World.create();
  await fixPort(world);
  world.slack.fail('auth.test', { hang: true });
  world.spawn('start');
  await until(() => world.slack.callsOf('auth.test').length > 0);
  expect(await readiness(world)).toBe('503 starting');
  expect((await clientOf(world).get('/health')).status).toBe(200);
});

test('on SIGTERM it stops being ready, lets a command finish, and leaves new work to the next start', {
  tags: ['process'],
}, async () => {
  const world = await World.start({ agent: { autoRun: true } });
  world.model.answers(call('bash', { command: WAITS_FOR_GO }));
  const first = await world.slack.mention('run it');
  await until(() => world.read('workspace/log'));
  expect(await readiness(world)).toBe('200 ready');

  const exited = world.bot.kill('SIGTERM');
  await expect.poll(() => readiness(world)).toBe('503 draining');
  const late = world.slack.mention('hello');
  world.write('workspace/go', '');
  const { code, stderr } = await exited;
  expect(code, stderr).toBe(0);
  expect(await world.sql('select status, result from calls')).toEqual([{ status: 'succeeded', result: 'finished\n' }]);
  expect(world.model.requests).toHaveLength(1);

  await world.boot();
  expect([await world.answersTo(await late), await world.answersTo(first)]).toEqual([['OK.'], ['OK.']]);
  expect(world.read('workspace/log')).toBe('started\n');
});

// A limit on file size stands in for a full disk, which only root could make. It can't reach a PostgreSQL server.
test.runIf(process.platform === 'linux' && !POSTGRES)(
  'on a full disk it takes no work, and afterwards nothing is lost',
  { tags: ['process'] },
  async () => {
    const { world, slack, as } = await startApi();
    const limitFiles = (bytes) => execFileSync('prlimit', [`--pid=${world.bot.child.pid}`, `--fsize=${bytes}:`]);
    await slack.mention('/tool bash command="echo ran >> log"');
    const card = await world.card();
    await world.idle();

    limitFiles(1);
    const acknowledged = [];
    const sent = [slack.mention('hello'), slack.click(card, 'Allow once')];
    for (const sending of sent) sending.then(() => acknowledged.push(sending));
    await world.bot.printed(/(was not acknowledged[\s\S]*){3}/);
    expect(await readiness(world)).toBe('503 database not writable');
    expect((await as('agent').post('/api/runs', { input: 'hi' })).status).toBe(500);
    expect((await as('agent').get('/metrics')).body).toContain('countersign_ready 0');
    expect([acknowledged, world.read('workspace/log')]).toEqual([[], undefined]);

    limitFiles('unlimited');
    slack.resendUnacked();
    const [question] = await Promise.all(sent);
    expect(await world.answersTo(question)).toEqual(['OK.']);
    expect(world.read('workspace/log')).toBe('ran\n');
    await expect.poll(() => readiness(world)).toBe('200 ready');
    expect((await world.cli('audit', 'verify')).code).toBe(0);
  },
);

test.runIf(process.platform === 'linux')('a log that cannot be written does not stop the server', async () => {
  const world = await World.create();
  const full = openSync('/dev/full', 'w');
  const env = { PATH: process.env.PATH, OLLAMA_HOST: world.model.origin, ...world.env };
  const server = spawn(process.execPath, [world.bin, 'start'], {
    cwd: world.dir,
    env,
    stdio: ['ignore', 'ignore', full],
  });
  closeSync(full);
  world.onClose(() => server.kill('SIGKILL'));
  // The failed delivery is logged before it is tried again.
  world.slack.fail('chat.postMessage', { status: 500, times: 2 });
  const question = await world.slack.mention('/status');
  await until(() => server.exitCode !== null || world.slack.repliesTo(question).length > 0);
  expect(server.exitCode).toBe(null);
});
