/** @module-tag process */
import { cpSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { load } from '../config/load.js';
import { until, World } from '../support/world.js';
import { installPacked, ROOT } from './packed.js';

const dir = realpathSync(mkdtempSync(join(tmpdir(), 'countersign-')));
const example = join(dir, 'freeze');
let project;

beforeAll(async () => {
  project = await installPacked(dir);
  cpSync(join(project.installed, 'examples/plugin'), example, { recursive: true });
  cpSync(join(ROOT, 'test/package/author'), dir, { recursive: true });
});
afterAll(() => rmSync(dir, { recursive: true, force: true }));

test('the example compiles strictly, and wrong uses do not', async () => {
  expect(await project.typecheck('freeze/index.js', 'types.ts')).toMatchObject({ code: 0, stdout: '' });
});

test('the example works in the packed program', async () => {
  const world = await World.create({
    plugins: [{ use: example, config: { file: './frozen' } }],
    agent: { localTools: ['freeze_start', 'bash', 'list_dir'] },
  });
  world.bin = project.bin;
  await world.boot();
  const started = await world.slack.mention('/tool freeze_start reason=launch');
  await world.slack.click(await world.card('freeze_start'), 'Allow once');
  expect((await world.answersTo(started)).join()).toContain('Frozen: launch (slack:UALICE)');

  const asked = await world.slack.mention('/freeze');
  expect((await until(() => world.slack.repliesTo(asked)[0])).shown).toContain('Frozen: launch');
  expect(await world.ask('/tool bash command=true')).toContain('Refused: plugin freeze says: Frozen: launch');
  expect(await world.ask('/tool list_dir path=.')).not.toContain('Refused');

  expect(await world.cli('thaw')).toMatchObject({ code: 0, stdout: 'The freeze is lifted.\n' });
  expect(await world.cli('thaw')).toMatchObject({ code: 1, stderr: 'There is no freeze to lift.\n' });
  expect(await world.ask('/tool bash command=true')).toContain('Approval needed');
  expect((await world.cli('plugins')).stdout.split('\n')).toEqual([
    `freeze (${example})`,
    '  tool freeze_start: write, dangerous',
    '  command freeze',
    '  subcommand thaw: lift the release freeze',
    '  route GET /plugins/freeze/status: admin, approver, member, agent',
    '  hook before each call',
    '',
  ]);
});

test("the example's route reports the freeze", async () => {
  const { registry } = load({ 'countersign.yaml': `plugins: [{ use: ${example}, config: { file: f } }]`, f: 'launch' });
  expect(registry.routes).toMatchObject([{ plugin: 'freeze', method: 'GET', path: '/status' }]);
  expect(await registry.routes[0].handle().json()).toEqual({ frozen: true, reason: 'launch' });
});

test("a plugin's channel passes the exported suite, under its author's own vitest", { timeout: 280_000 }, async () => {
  const { code, stdout, stderr } = await project.node('node_modules/vitest/vitest.mjs', 'run', 'pigeon.spec.js');
  expect(stdout, stderr).toMatch(/Tests +(\d+) passed \(\1\)/);
  expect(code).toBe(0);
});
