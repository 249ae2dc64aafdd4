import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { until, World } from '../../support/world.js';
import { connected, journal, logged, moody, settingsFor, worldWith } from './servers.js';

const unasked = { approvalGate: false };
// A process that has ended shows as Z until something reaps it.
const isRunning = (pid) => /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).stdout);

test('a server that dies in a call gives an error, is restarted, and does not get the call again', async () => {
  const world = await worldWith({ m: moody }, unasked);
  expect(await world.ask('/tool m_die')).toMatch(/outcome unknown.*exited with code 3/);
  await until(() => journal(world).length === 3);
  expect(await world.ask('/tool m_pid')).toMatch(/pid \d+/);
  expect(journal(world)).toEqual(['start', 'die', 'start', 'pid']);
});

test('a server that hangs gives an error, and is replaced', async () => {
  const world = await worldWith({ m: { ...moody, timeout: '3s' } }, unasked);
  const [pid] = /\d+/.exec(await world.ask('/tool m_pid'));
  expect(isRunning(pid)).toBe(true);
  expect(await world.ask('/tool m_hang')).toMatch(/outcome unknown.*timed out after 3s/);
  expect(await world.ask('/tool m_pid')).toMatch(/pid \d+/);
  expect(isRunning(pid)).toBe(false);
  expect(journal(world)).toEqual(['start', 'pid', 'hang', 'start', 'pid']);
});

test('/stop cancels a call, and the server carries on', async () => {
  const world = await worldWith({ m: moody }, unasked);
  const { ts: thread } = await world.slack.mention('/tool m_wait');
  await until(() => journal(world).includes('wait'));
  await world.ask('/stop', { thread });
  await world.ask('/tool m_pid');
  expect(journal(world)).toEqual(['start', 'wait', 'cancelled', 'pid']);
  expect((await world.sql('select result from calls'))[0].result).toMatch(
    /^Interrupted, outcome unknown: its run was stopped/,
  );
});

test('broken servers are named with the cause, hold up no other, and are tried again', {
  tags: ['process'],
}, async () => {
  const connections = {
    missing: { command: 'no-such-program' },
    lost: { ...moody, cwd: './nowhere' },
    sick: { ...moody, cwd: './sick' },
    slow: { ...moody, cwd: './slow' },
    m: moody,
  };
  const world = await World.create(settingsFor(connections, unasked));
  world.write('sick/broken', '');
  world.write('slow/hold', '');
  await world.boot();
  expect(world.bot.stdout).toMatch(/Connection missing is down.*"no-such-program" can't be started \(ENOENT\)/);
  expect(world.bot.stdout).toMatch(/Connection lost is down.*nowhere, does not exist/);
  expect(world.bot.stdout).toContain('Connection slow is still starting');
  await connected(world, 'm');
  expect(await world.ask('/tool m_pid')).toMatch(/pid \d+/);

  await logged(world, 'exited with code 1, after \\"The licence has run out');
  rmSync(join(world.dir, 'sick/broken'));
  await connected(world, 'sick');
  expect(await world.ask('/tool sick_pid')).toMatch(/pid \d+/);
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
});

test('a call to a server that will not start says that it was not run', async () => {
  const world = await worldWith({ m: moody }, unasked);
  world.write('broken', '');
  await world.ask('/tool m_die');
  expect(await world.ask('/tool m_deploy')).toMatch(/Not run: connection m is down.*licence/);
});

test('no child outlives a clean shutdown, even one that ignores SIGTERM', { tags: ['process'] }, async () => {
  const world = await worldWith({ m: moody }, unasked);
  const pids = (await world.ask('/tool m_linger')).match(/\d+/g);
  expect(pids.map(isRunning)).toEqual([true, true]);
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
  await expect.poll(() => pids.map(isRunning)).toEqual([false, false]);
});
