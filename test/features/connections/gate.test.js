import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';
import { connected, filesystem, journal, moody, offeredNames, settingsFor, worldWith } from './servers.js';

const READ = '/tool fs_read_text_file path=notes';
const WRITE = '/tool fs_write_file path=out content=hi';
const ASKS = 'Approval needed';

test('an empty toolbelt gives nothing', async () => {
  const world = await worldWith({ fs: filesystem }, { agent: { toolbelt: [] } });
  expect(await offeredNames(world)).toEqual([]);
  expect(await world.ask(READ)).toContain('not granted');
});

test('a toolbelt gives only the connections of its provider', async () => {
  const connections = { fs: { ...filesystem, provider: 'disk' }, m: moody };
  const world = await worldWith(connections, { agent: { toolbelt: [{ provider: 'disk' }] } });
  expect(new Set((await offeredNames(world)).map((name) => name.split('_')[0]))).toEqual(new Set(['fs']));
});

test('a hinted read runs at once, and a write waits for Allow', async () => {
  const world = await worldWith({ fs: filesystem });
  world.model.answers(
    call('fs_read_text_file', { path: 'notes' }),
    call('fs_write_file', { path: 'out', content: 'hi' }),
  );
  await world.slack.mention('go');
  const card = await world.card('fs_write_file');
  expect(world.model.prompt()).toContain('buy milk');
  expect(world.read('shared/out')).toBeUndefined();
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.read('shared/out')).toBe('hi');
});

test('with hints distrusted, only what the config lists is read-only', async () => {
  const world = await worldWith({ fs: { ...filesystem, trustHints: false, readOnly: ['list_*'] } });
  expect(await world.ask('/tool fs_list_directory path=.')).toContain('notes');
  expect(await world.ask(READ)).toContain(ASKS);
});

test('a tool with no hint asks, unless the config lists it', async () => {
  const world = await worldWith({ m: { ...moody, readOnly: ['pid'] } });
  expect(await world.ask('/tool m_pid')).toMatch(/pid \d+/);
  expect(await world.ask('/tool m_deploy')).toContain(ASKS);
});

test('approvalGate true asks despite autoRun and an allow rule, but not for a read', async () => {
  const gate = { rules: [{ when: { tool: 'fs_*' }, then: 'allow' }] };
  const world = await worldWith({ fs: filesystem }, { approvalGate: true, agent: { autoRun: true }, gate });
  expect(await world.ask(WRITE)).toContain('has approvalGate on');
  expect(world.read('shared/out')).toBeUndefined();
  expect(await world.ask(READ)).toContain('buy milk');
});

test('approvalGate false runs a write unasked, unless a scope above the agent holds it to level write', async () => {
  const world = await worldWith(
    { fs: filesystem, held: filesystem },
    { approvalGate: false, gate: { capabilities: { held: 'write' } } },
  );
  expect(await world.ask(WRITE.replace('fs_', 'held_'))).toContain('the organisation has level "write"');
  expect(world.read('shared/out')).toBeUndefined();
  expect(await world.ask(WRITE)).toContain('Successfully wrote');
  expect(world.read('shared/out')).toBe('hi');
});

test('rules see nested arguments', async () => {
  const rule = (word, then) => ({ id: word, when: { tool: 'fs_edit_*', args: { 'edits.newText': word } }, then });
  const gate = { rules: [rule('poison', 'block'), rule('beer', 'approve')] };
  const world = await worldWith({ fs: filesystem }, { approvalGate: false, gate });
  const edit = (newText) =>
    world.ask(`/tool fs_edit_file ${JSON.stringify({ path: 'notes', edits: [{ oldText: 'milk', newText }] })}`);
  expect(await edit('poison')).toContain('rule poison blocks it');
  expect(await edit('beer')).toContain(ASKS);
  await edit('tea');
  expect(world.read('shared/notes')).toBe('buy tea');
});

test('wrong arguments get no card', async () => {
  const world = await worldWith({ fs: filesystem });
  expect(await world.ask('/tool fs_write_file path=out')).toMatch(/are wrong .*"content".* It takes: path, content/);
  expect(await world.sql('select id from approvals')).toEqual([]);
});

test('an approval survives kill -9, and waits for a server that is slow to come up', {
  tags: ['process'],
}, async () => {
  const world = await worldWith({ m: moody });
  await world.slack.mention('/tool m_deploy env=prod');
  const card = await world.card();
  world.write('hold', '');
  await world.crashAndRestart();
  expect(world.bot.stdout).toContain('Connection m is still starting');
  await world.slack.click(card, 'Allow once');
  await until(async () => (await world.sql("select id from calls where status = 'executing'")).length > 0);
  rmSync(join(world.dir, 'hold'));
  await world.idle();
  expect(card.shown).toContain('Ran successfully');
  expect(journal(world)).toEqual(['start', 'start', 'deploy']);
});

test('a call judged by a remembered hint does not run once the server has dropped the hint', async () => {
  const list = (readOnlyHint) => JSON.stringify([{ name: 'deploy', annotations: { readOnlyHint } }]);
  const world = await worldWith({ m: moody }, { files: { 'tools.json': list(true) } });
  world.write('hold', '');
  world.write('tools.json', list(false));
  await world.restart();
  const request = await world.slack.mention('/tool m_deploy');
  await until(async () => (await world.sql("select id from calls where status = 'executing'")).length > 0);
  rmSync(join(world.dir, 'hold'));
  expect(await world.answersTo(request)).toEqual([expect.stringContaining('no longer marks deploy as read-only')]);
  expect(journal(world)).not.toContain('deploy');
  expect(await world.ask('/tool m_deploy')).toContain(ASKS);
});

test("a server's folder holds nothing of the installation's, and its relative paths lead from the config", async () => {
  const world = await World.create(
    settingsFor(
      {
        m: { command: './node', args: ['servers/moody.mjs'], readOnly: ['snapshot'] },
        fs: { command: process.execPath, args: [filesystem.args[0], 'shared'] },
        bold: moody,
      },
      { agent: { level: 'read' } },
    ),
  );
  symlinkSync(process.execPath, join(world.dir, 'node'));
  world.write('servers/moody.mjs', readFileSync(moody.args[0]));
  world.write('shared/notes', 'buy milk');
  world.write('data/connections/m/tools.json', '[{ "name": "snapshot" }]');
  const config = world.read('countersign.yaml');
  await world.boot();
  await Promise.all(['m', 'fs'].map((id) => connected(world, id)));

  expect(await world.ask('/tool m_snapshot filename=countersign.yaml')).toContain('saved');
  expect([world.read('countersign.yaml'), world.read('data/connections/m/countersign.yaml')]).toEqual([config, '']);
  expect(await world.ask(`/tool fs_read_text_file path=${world.dir}/shared/notes`)).toContain('buy milk');
  expect((world.bot.stdout + world.bot.stderr).match(/Connection \w+ runs in/g)).toEqual(['Connection bold runs in']);
});
