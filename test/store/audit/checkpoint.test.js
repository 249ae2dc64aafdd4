/** @module-tag process */
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { until, World } from '../../support/world.js';

const FILE = 'data/audit.checkpoint';
const checkpointed = (world, file = FILE) => JSON.parse(world.read(file)).seq;
const lastSeq = async (world) => (await world.sql('select max(seq) as seq from audit_log'))[0].seq;
const caughtUp = (world, file) => until(async () => checkpointed(world, file) === (await lastSeq(world)));
const verify = (world) => world.cli('audit', 'verify');
const logged = (world, pattern) => expect.poll(() => world.bot.stderr).toMatch(pattern);

async function worldWithTrail() {
  const world = await World.start();
  await world.ask('/tool list_dir');
  await world.ask('/tool list_dir');
  await caughtUp(world);
  return world;
}

test("the bot's own trail verifies, also while it is being written, and the checkpoint only rises", async () => {
  const world = await World.start({ limits: { messagesPerMinute: 100_000 } });
  world.slack.quotas.isLifted = true;
  await world.slack.mention('/tool bash command="echo é😀"');
  await world.slack.click(await world.card(), 'Allow once');
  const seen = [];
  let verifying = true;
  const traffic = (async () => {
    while (verifying) {
      await world.ask('/tool list_dir');
      seen.push(checkpointed(world));
    }
  })();
  const results = [];
  for (let run = 0; run < 4; run++) results.push(await verify(world));
  verifying = false;
  await traffic;
  expect(results).toMatchObject(Array(4).fill({ code: 0, stderr: '' }));
  expect(seen).toEqual(seen.toSorted((a, b) => a - b));
  expect((await world.cli('audit', 'list', '--type', 'vote.*')).stdout).toMatch(/vote\.cast +slack:UALICE/);
  await world.ask('/tool list_dir');
  await world.bot.kill('SIGTERM');
  expect(checkpointed(world)).toBe(await lastSeq(world));
});

test.each([
  ['cut', 'where seq > 2'],
  ['emptied', ''],
])('a trail that was %s and grew again fails until a reset, even over a restart', async (_, where) => {
  const world = await worldWithTrail();
  const before = world.read(FILE);
  await world.sql(`delete from audit_log ${where}`);
  await world.crashAndRestart();
  await logged(world, /"level":50.*the tail was cut/);
  while ((await lastSeq(world)) <= checkpointed(world)) await world.ask('/tool list_dir');
  await logged(world, /has grown again/);
  expect(world.read(FILE)).toBe(before);
  expect(await verify(world)).toMatchObject({ code: 1, stdout: expect.stringMatching(/has grown again/) });

  expect((await world.cli('audit', 'reset-checkpoint', '--reason', 'restored a backup')).code).toBe(0);
  await world.ask('/tool list_dir');
  await caughtUp(world);
  expect(await verify(world)).toMatchObject({ code: 0, stdout: expect.stringMatching(/restored a backup/) });
});

test('putting the checkpointed HMAC back for a moment does not get the checkpoint past a cut', async () => {
  const world = await worldWithTrail();
  const before = world.read(FILE);
  const { seq, hmac } = JSON.parse(before);
  await world.sql(`delete from audit_log where seq = ${seq}`);
  await world.ask('/tool list_dir');
  await world.bot.kill();
  await world.sql(`update audit_log set hmac = '${hmac}' where seq = ${seq}`);
  await world.boot();
  await logged(world, `Row ${seq + 1} does not follow from row ${seq}`);
  expect(world.read(FILE)).toBe(before);
});

test('a deleted checkpoint is not made again, and an old one catches up at start', async () => {
  const world = await worldWithTrail();
  const old = world.read(FILE);
  rmSync(join(world.dir, FILE));
  await world.ask('/tool list_dir');
  await logged(world, /audit\.checkpoint is missing/);
  await world.crashAndRestart();
  expect(world.read(FILE)).toBeUndefined();
  world.write(FILE, old);
  await world.crashAndRestart();
  expect(checkpointed(world)).toBe(await lastSeq(world));
});

test('a command moves the checkpoint with no server running', async () => {
  const world = await World.start();
  await world.slack.dm('hello', { user: 'UBOB' });
  const { code } = await until(async () => (await world.sql('select code from pairings'))[0]);
  await world.bot.kill();
  expect(await world.cli('pairing', 'approve', code)).toMatchObject({ code: 0, stderr: '' });
  expect(checkpointed(world)).toBe(2);
});

test('it can live elsewhere, out of reach of tools, and a failed write is retried while the bot goes on', async () => {
  const file = 'workspace/safe/head';
  const world = await World.start({ audit: { checkpoint: file }, agent: { autoRun: true } });
  for (const path of ['safe/head', 'safe/head.new'])
    expect(await world.ask(`/tool write_file path=${path} content=x`)).toContain('belongs to Countersign itself');
  await caughtUp(world, file);
  mkdirSync(join(world.dir, `${file}.new`));
  expect(await world.ask('/tool list_dir')).toContain('safe');
  await logged(world, /Can't write the audit checkpoint/);
  rmSync(join(world.dir, `${file}.new`), { recursive: true });
  await caughtUp(world, file);
  expect(world.read(FILE)).toBeUndefined();
  expect((await verify(world)).code).toBe(0);
});

test('the key may be changed before anything is recorded', async () => {
  const world = await World.start();
  await world.crashAndRestart({ secretKey: 'ab'.repeat(32) });
  await world.ask('/tool list_dir');
  await caughtUp(world);
  expect((await verify(world)).code).toBe(0);
});
