import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDir } from '../../support/world.js';
import { makeTrail } from './trail.js';

const outcome = (code, pattern) => ({ code, stdout: expect.stringMatching(pattern), stderr: '' });
const set = (change, seq) => `update audit_log set ${change} where seq = ${seq};`;
const swap = (a, b) => set('seq = -1', a) + set(`seq = ${a}`, b) + set(`seq = ${b}`, -1);

test.each([0, 1, 250, 251])('a sound trail of %i rows passes', async (count) => {
  const { audit } = await makeTrail(scratchDir(), count);
  expect(await audit('verify')).toEqual(outcome(0, `intact: ${count} row`));
});

test.each([
  ...["data = '{}'", 'at = at + 1', "type = 'x'", "actor = 'x'", "hmac = 'x'"].map((change) => [
    set(change, 251),
    /^Row 251 does not match its HMAC.*\nKeep/,
  ]),
  [set("actor = 'x'", 1) + set("actor = 'x'", 300), /^Row 1 does not match.*\nRow 300 does not match.*\nKeep/],
  ['delete from audit_log where seq = 1', /^Row 1 is missing.*\nKeep/],
  ['delete from audit_log where seq between 240 and 260', /^Rows 240 to 260 are missing.*\nKeep/],
  [swap(7, 8), /^Row 7 was written as row 8.*\nRow 8 was written as row 7.*\nKeep/],
  [swap(7, 280), /^Row 7 was written as row 280.*\nRow 280 was written as row 7.*\nKeep/],
  ["insert into audit_log values (0, 0, 'a', 'b', '{}', '')", /^Row 0 was inserted.*\nKeep/],
  ["insert into audit_log values (301, 0, 'a', 'b', '{}', '')", /^Row 301 does not match/],
  ["update audit_log set actor = 'x'", /^Row 1 does not match[\s\S]*Later rows that fail too: 280/],
  ['delete from audit_log where seq > 297', /^Rows 298 to 300 are missing: the tail was cut.*\n.*reset-checkpoint/],
  ['delete from audit_log', /^Rows 1 to 300 are missing: the tail was cut/],
])('the place is named after: %s', async (statement, message) => {
  const trail = await makeTrail(scratchDir(), 300);
  trail.sql(statement);
  expect(await trail.audit('verify')).toEqual(outcome(1, message));
});

test('a forged, damaged or missing checkpoint fails until a reset, which stays in view', async () => {
  const { audit, checkpoint } = await makeTrail(scratchDir(), 5);
  writeFileSync(checkpoint, readFileSync(checkpoint, 'utf8').replace('"seq":5', '"seq":4'));
  expect(await audit('verify')).toEqual(outcome(1, /forged: its signature.*\n.*reset-checkpoint/));
  writeFileSync(checkpoint, '');
  expect(await audit('verify')).toEqual(outcome(1, /damaged or forged.*\n.*reset-checkpoint/));
  rmSync(checkpoint);
  expect(await audit('verify')).toEqual(outcome(1, /is missing.*\n.*reset-checkpoint/));
  expect((await audit('reset-checkpoint', '--reason', ' ')).stderr).toMatch(/--reason is empty/);
  expect(await audit('reset-checkpoint', '--reason', 'new disk')).toEqual(outcome(0, /now at row 6/));
  expect(await audit('verify')).toEqual(outcome(0, /reset 1 time, last at row 6.*new disk.*is missing/));
  expect((await audit('reset-checkpoint', '--reason', 'again')).stderr).toMatch(/nothing to reset/);
});

test('a reset excuses neither an edit, nor a cut that a copy of the checkpoint shows', async () => {
  const { audit, sql, checkpoint, dir } = await makeTrail(scratchDir(), 5);
  copyFileSync(checkpoint, join(dir, 'copy'));
  expect(await audit('verify', '--checkpoint', 'copy')).toEqual(outcome(0, /intact/));
  expect(await audit('verify', '--checkpoint', 'typo')).toEqual(outcome(1, /typo is missing/));
  sql(`delete from audit_log where seq = 5; ${set("actor = 'x'", 2)}`);
  await audit('reset-checkpoint', '--reason', 'nothing to see');
  expect(await audit('verify')).toEqual(outcome(1, /^Row 2 does not match.*\nKeep.*\n$/));
  expect(await audit('verify', '--checkpoint', 'copy')).toEqual(outcome(1, /Row 5 is not the row that the checkpoint/));
});

test('a wrong key is not taken for an edit, and cannot reset', async () => {
  const { audit, dir, checkpoint } = await makeTrail(scratchDir(), 5);
  writeFileSync(join(dir, 'countersign.yaml'), `secretKey: ${'ab'.repeat(32)}`);
  expect(await audit('verify')).toEqual(outcome(1, /^The key is wrong.*\n$/));
  expect((await audit('reset-checkpoint', '--reason', 'x')).stderr).toMatch(/^The key is wrong/);
  rmSync(checkpoint);
  expect(await audit('verify')).toEqual(outcome(1, /Most likely the key is wrong/));
  expect((await audit('reset-checkpoint', '--reason', 'x')).stderr).toMatch(/key is wrong/);
});
