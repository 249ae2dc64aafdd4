/** @module-tag process */

import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { everything } from '../../features/connections/servers.js';
import { SANDBOX_WORKS } from '../../features/tools/bench.js';
import { call } from '../../platforms/model.js';
import { ALERTS, alert } from '../../support/triggers.js';
import { World } from '../../support/world.js';

const JOBS = fileURLToPath(new URL('../../../config/jobs', import.meta.url));

async function play(world, scenario, ...flags) {
  world.write('try.yaml', stringify(scenario));
  return { ...(await world.cli('qa', 'run', 'try.yaml', ...flags)), report: world.read('qa-report.md') };
}

test('the shipped scenarios work with no config at all, and leave only their report', {
  timeout: 240_000,
}, async () => {
  const world = await World.create();
  rmSync(join(world.dir, 'countersign.yaml'));
  const { code, stdout } = await world.cli('qa', 'run');
  expect(stdout).toContain('12 worked, 0 blocked, 0 failed');
  expect([code, readdirSync(world.dir)]).toEqual([0, ['qa-report.md']]);
});

test('the five recorded jobs take at most a fifth of their cards, and the trail names a person for each change', {
  timeout: 240_000,
  skip: !SANDBOX_WORKS,
}, async () => {
  const world = await World.create();
  const { stdout } = await world.cli('qa', 'run', JOBS, '--config', `${JOBS}.yaml`);
  const [, now, before] = /5 worked, 0 blocked, 0 failed\. (\d+) cards, against (\d+) before/.exec(stdout) ?? [stdout];
  expect(now * 5, stdout).toBeLessThanOrEqual(Number(before));
  const report = world.read('qa-report.md');
  expect(report).toContain('- 14 calls by `grant` of `web:approver`');
  expect(report).toContain('- 2 calls by `vote` of `web:admin` and `web:approver`');
  expect(report).not.toMatch(/by `(?:grant|vote)`\n/);
});

test('a scenario fails on another count of cards, and on a change that nobody allowed', async () => {
  const world = await World.create({ gate: { rules: [{ id: 'free', when: { command: 'touch *' }, then: 'allow' }] } });
  const steps = (expect) => [{ say: '@bot /tool bash command="touch x"' }, { expect }];
  expect((await play(world, { steps: steps({ cards: 1 }) })).stdout).toContain('There were 0 cards');
  expect((await play(world, { steps: steps({ allowedBy: ['vote'] }) })).stdout).toContain('passed by rule:free');
  const escaping = { repos: { api: { '.git/config': '' } }, steps: steps('x') };
  expect((await play(world, escaping)).stderr).toContain('outside its .git');
});

test("a scenario fails or is blocked by the team's own config, and the report says where and why", async () => {
  const world = await World.create({
    gate: { rules: [{ id: 'no-touch', when: { command: 'touch' }, then: 'block' }] },
  });
  const steps = [{ say: '@bot /tool bash command="touch x"' }, { expect: { card: 'touch' } }, { expectNothing: true }];
  const failed = await play(world, { name: '<b>one</b>', steps });
  expect(failed.code).toBe(1);
  expect(failed.report).toMatch(
    /## Failed\n\n### `<b>one<\/b>`\n\n`try\.yaml:4`[\s\S]*1\. ✓[\s\S]*2\. ✗[\s\S]*3\. –[\s\S]*rule no-touch blocks it/,
  );
  expect((await play(world, { needs: ['schedule'], steps })).report).toMatch(/## Blocked[\s\S]*It needs schedule/);
  expect((await play(world, { steps: [{ say: 'a', as: 'amdin' }, { expect: 'b' }] })).stderr).toMatch(
    /try\.yaml:3.*Did you mean "admin"/,
  );
  expect((await play(world, { steps: [{ say: 'a' }] })).stderr).toContain('could never fail');
});

test("a test person can have a real one's rights, and the lab's channel a real one's settings", async () => {
  const rules = [{ when: { tool: 'write_file' }, then: 'approve', approvers: ['slack:UCAROL'] }];
  const world = await World.create({ gate: { rules }, slack: { channels: { COPS: { tools: ['write_file'] } } } });
  const steps = [
    { say: '@bot /tool bash command=ls' },
    { expect: 'bash is not granted for channel' },
    { say: '/tool write_file path=a content=b' },
    { click: 'Allow once', as: 'admin' },
    { expect: { private: 'not an approver' } },
    { click: 'Allow once', as: 'carol' },
    { expect: { file: 'a' } },
  ];
  expect((await play(world, { like: 'slack:COPS', people: { carol: 'slack:UCAROL' }, steps })).stdout).toContain(
    '1 worked',
  );
});

test('beside a running server, the configured lane uses its model and touches nothing else of it', async () => {
  const agent = { localTools: ['*'], directories: [{ path: 'shared', writable: true }], toolbelt: ['all'] };
  const world = await World.start({ agent, connections: { all: everything } });
  world.write('shared/keep', '');
  await world.slack.mention('!tool bash command="touch real"');
  const real = await world.card();
  const write = (path) => call('write_file', { path, content: 'x' });
  world.model.answers([write(join(world.dir, 'shared/new')), write('mine')], 'From the real model.');
  const steps = [
    { say: '@bot /approvals', as: 'admin' },
    { expect: { text: 'Nothing is waiting', not: 'more' } },
    { say: '/agents create tried', as: 'admin' },
    { expect: 'tried' },
    { say: 'write', model: ['From the script.'] },
    { click: 'Allow once' },
    { expect: { text: 'From the real model', file: 'mine' } },
  ];
  expect((await play(world, { steps }, '--lane', 'configured')).stdout).toContain('1 worked');
  expect(readdirSync(world.dir)).not.toContain('workspaces');
  expect(world.model.prompt()).toContain('read-only');
  expect(world.model.tools().filter((name) => /^(all_|gh_|fetch_url)/.test(name))).toEqual([]);
  expect(['shared/new', 'workspace/mine', 'workspace/real'].map((path) => world.read(path))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect([real.shown, await world.sql('select status from approvals')]).toEqual([
    expect.stringContaining('Approval needed'),
    [{ status: 'pending' }],
  ]);
});

test("a webhook step posts to a scenario's trigger or the config's, and the next steps go on in its thread", async () => {
  const world = await World.create({
    triggers: { real: { ...ALERTS, token: undefined, secret: 'never-needed-in-the-lab' } },
  });
  const steps = [
    { webhook: 'own', body: alert('DiskFull'), model: [{ call: 'bash', args: { command: 'touch freed' } }, 'Freed.'] },
    { expect: { text: 'Firing: DiskFull', card: 'trigger own' } },
    { restart: true },
    { click: 'Allow once' },
    { expect: { text: 'Freed.', file: 'freed' } },
    { say: 'what was it?', model: [{ say: 'The disk.', if: 'Free some space.' }] },
    { expect: 'The disk.' },
    { webhook: 'own', body: alert('DiskFull', { status: 'resolved' }), model: [{ say: 'Over.', if: 'what was it?' }] },
    { expect: { text: 'Over.', not: 'The disk.' } },
    { webhook: 'real', body: { title: 'Another' }, model: [{ say: 'Seen.', if: ALERTS.prompt }] },
    { expect: 'Seen.' },
  ];
  expect((await play(world, { triggers: { own: { prompt: 'Free some space.' } }, steps })).stdout).toContain(
    '1 worked',
  );
  expect((await play(world, { steps })).stdout).toContain('It needs the trigger own');
  expect(world.slack.messages).toEqual([]);
});

test('every kind of question can be answered, and a wrong option or a missing file is named', async () => {
  const world = await World.create({ agent: { localTools: ['ask_user'] } });
  const ask = (question, more) => ({ call: 'ask_user', args: { question, ...more } });
  const long = ['Roll back to the release of last Tuesday', 'Roll forward with the fix that is in review'];
  const model = [
    ask('How?', { options: long }),
    ask('Where?', { options: ['eu', 'us', 'eu-2'], multiple: true }),
    ask('Why?'),
    ask('Tell them?', { options: ['Allow it', 'No'] }),
    { say: 'All noted.', if: 'It leaks, badly' },
  ];
  const steps = [
    { say: '@bot go', model },
    { expect: { question: 'How?', options: ['last Tuesday'] } },
    { answer: 'forward' },
    { expect: `Answer: ${long[1]}` },
    { answer: ['eu', 'us'] },
    { expect: 'Answer: eu, us' },
    { answer: 'It leaks, badly' },
    { expect: 'All noted.' },
    { answer: 'anything', optional: true },
  ];
  expect((await play(world, { questions: [{ question: 'Tell them', answer: 'Allow it' }], steps })).stdout).toContain(
    '1 worked',
  );
  expect((await play(world, { steps: [steps[0], { answer: 'Roll' }, steps[1]] })).stdout).toContain(
    'Several options hold "Roll"',
  );
  expect((await play(world, { steps: [{ say: 'a', attach: 'gone.pdf' }, steps[1]] })).stderr).toMatch(
    /try\.yaml:3.*gone\.pdf, which is no file/,
  );
});

test("one suite runs with each model, in place of the agent's own and with no fallback, and is compared in a table", async () => {
  const models = { aliases: { small: 'local/tiny' }, fallbacks: ['local/spare'] };
  const world = await World.create({ agent: { model: 'local/own' }, models });
  world.write(
    'dot.png',
    await sharp({ create: { width: 2, height: 2, channels: 3, background: 'red' } })
      .png()
      .toBuffer(),
  );
  world.model.answers(['Red.', { usage: { prompt_tokens: 1200, completion_tokens: 34 } }], { status: 404 });
  const scenario = { name: 'A | B', steps: [{ say: '@bot colour?', attach: 'dot.png' }, { expect: 'red.' }] };
  const { code, stdout, report } = await play(world, scenario, '--models', 'local/big, small,nowhere/x');
  expect([code, world.model.requests.map(({ model }) => model)]).toEqual([1, ['big', 'tiny']]);
  expect(JSON.stringify(world.model.requests[0])).toContain('data:image/png;base64');
  expect(stdout).toMatch(
    /Scenario +local\/big +small +nowhere\/x\nA \| B +worked +failed at step 2 +blocked\nWorked +1 of 1 +0 of 1 +0 of 1/,
  );
  expect(stdout).toMatch(/Tokens +1,234 +0 +0/);
  expect(report).toContain('| `A \\| B` | worked | failed at step 2 | blocked |');
  expect(report).toMatch(/## Failed with `small`[\s\S]*## Blocked with `nowhere\/x`[\s\S]*nowhere/);
  expect((await play(world, scenario, '--models', 'small', '--lane', 'scripted')).stderr).toContain('Leave out');
});
