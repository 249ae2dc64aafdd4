import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { call, pause } from '../../platforms/model.js';
import { POSTGRES } from '../../support/postgres.js';
import { until, World } from '../../support/world.js';

const modeOf = (...path) => statSync(join(...path)).mode & 0o777;
const linesOf = (file) => gunzipSync(readFileSync(file)).toString().trimEnd().split('\n');
const rowsOf = (file, table) =>
  linesOf(file).flatMap((line) => (JSON.parse(line).table === table && JSON.parse(line).rows) || []);
const refusal = (words) => ({ code: 1, stderr: expect.stringContaining(words) });

/** A server with a card that waits, and a backup made meanwhile. */
async function backedUp(settings) {
  const world = await World.start(settings);
  world.write('data/agents/main.memory.md', 'The printer is called Zoë.\n');
  world.model.answers(call('bash', { command: 'echo ran >> log' }));
  const question = await world.slack.mention('run it');
  const card = await world.card();
  await world.idle();
  const file = join(world.dir, 'backup.gz');
  expect(await world.cli('backup', file)).toMatchObject({ code: 0, stdout: expect.stringContaining('and 1 file') });
  return { world, question, card, file };
}

/** An empty installation in the same Slack workspace. */
async function successorOf({ slack, model }, settings = {}) {
  const world = await World.create();
  world.configure({
    ...settings,
    slack: { apiUrl: slack.url },
    models: { providers: { local: { baseUrl: `${model.origin}/v1` } } },
  });
  return world;
}

test('a card that waited in the backup can be allowed after the restore, on a trail that verifies', async () => {
  const { world, question, card, file } = await backedUp();
  await world.bot.kill();
  // An approval is bound to its directory.
  const next = await successorOf(world, { agent: { workspace: join(world.dir, 'workspace') } });
  expect(await next.cli('restore', file)).toMatchObject({ code: 0, stdout: expect.stringContaining('is intact') });
  const modes = [modeOf(file), modeOf(next.dir, 'data'), modeOf(next.dir, 'data/agents/main.memory.md')];
  expect(modes).toEqual([0o600, 0o700, 0o600]);
  await next.cli('backup', 'again.gz');
  const content = (backup) =>
    linesOf(backup)
      .slice(1, -1)
      .filter((line) => !line.includes('restored_from'));
  expect(content(join(next.dir, 'again.gz'))).toEqual(content(file));

  await next.boot();
  await world.slack.click(card, 'Allow once');
  await next.idle();
  expect(world.slack.repliesTo(question).at(-1).shown).toBe('OK.');
  expect([world.read('workspace/log'), next.read('data/agents/main.memory.md')]).toEqual([
    'ran\n',
    'The printer is called Zoë.\n',
  ]);
  expect((await next.cli('audit', 'verify')).code).toBe(0);
});

test('what was unfinished in a backup is listed, and asks again whatever had allowed it', async () => {
  const settings = {
    agent: { localTools: ['bash', 'schedule'] },
    admins: ['slack:UALICE', 'slack:UBOB'],
    gate: {
      rules: [
        { when: { tool: 'schedule' }, then: 'allow' },
        { when: { command: 'mkdir *' }, then: 'allow' },
        { when: { command: 'touch voted' }, then: 'approve', quorum: 2 },
      ],
    },
  };
  const world = await World.start(settings);
  const { slack, model } = world;
  const first = await slack.mention('!tool bash command=touch granted');
  const thread = { thread: first.ts };
  await slack.click(await world.card('granted'), 'Allow for this thread');
  await world.ask('!tool schedule kind=task text=later in=1h');
  await slack.mention('!tool bash command=touch voted');
  const voted = await world.card('voted');
  await slack.click(voted, 'Allow once');
  await slack.mention('!tool bash command=touch approved', thread);
  const approved = await world.card('approved');
  // The thread is busy, so what follows stays queued.
  model.answers([pause()]);
  await slack.mention('think', thread);
  await until(() => model.requests.length === 1);
  await slack.click(approved, 'Allow once');
  await slack.mention('!tool bash command=mkdir allowed', thread);
  await world.bot.kill();
  await world.sql('update schedules set next_at = next_at - 3600000');
  await world.cli('backup', 'backup.gz');

  const workspace = join(world.dir, 'workspace');
  rmSync(join(workspace, 'granted'));
  const next = await successorOf(world, { ...settings, agent: { ...settings.agent, workspace } });
  const { stdout } = await next.cli('restore', join(world.dir, 'backup.gz'));
  for (const line of [
    /touch voted"} was waiting for approval/,
    /touch approved"} was approved, and had not/,
    /queued.*mkdir allowed/,
    /has fallen due: task/,
  ])
    expect(stdout).toMatch(line);
  model.fallback = ({ messages }) => [
    messages.at(-1).content.includes('later') ? call('bash', { command: 'mkdir due' }) : 'OK.',
  ];
  await next.boot();
  await slack.mention('!tool bash command=touch granted', thread);
  await Promise.all([world.card('granted'), world.card('due\n')]);
  // Until then the old card of the approved call may still have its buttons.
  await next.idle();
  const cards = await Promise.all(['approved', 'allowed', 'due'].map((word) => world.card(`${word}\n`)));
  expect(readdirSync(workspace)).toEqual([]);
  for (const { shown } of [...cards, voted]) expect(shown).toMatch(/Approval needed[\s\S]*It may have run since then/);
  expect([voted.shown, approved.shown]).toEqual([
    expect.stringContaining('0 of 2 so far'),
    expect.stringContaining('A new card asks again'),
  ]);

  await slack.click(cards[0], 'Allow once');
  await slack.mention('!tool bash command=mkdir new');
  await next.idle();
  expect(readdirSync(workspace).sort()).toEqual(['approved', 'new']);
});

test.runIf(POSTGRES)(
  'an installation moves from SQLite to PostgreSQL, and goes on where it was',
  { tags: ['process'] },
  async () => {
    const world = await World.create({ database: undefined });
    await world.boot();
    const question = await world.slack.mention('/tool bash command="echo ran >> log"');
    const card = await world.card();
    await world.bot.kill('SIGTERM');
    await world.cli('backup', 'move.gz');
    world.configure({ secretKey: world.read('data/countersign.key').trim() });
    expect(await world.cli('restore', 'move.gz')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('is intact'),
    });

    await world.boot();
    await world.slack.click(card, 'Allow once');
    expect((await world.answersTo(question))[0]).toContain('Ran successfully');
    expect([await world.ask('hello'), world.read('workspace/log')]).toEqual(['OK.', 'ran\n']);
    expect(await world.sql('select id from runs order by id')).toEqual([{ id: 1 }, { id: 2 }]);
    expect((await world.cli('audit', 'verify')).code).toBe(0);
  },
);

test('a backup of a busy server shows one moment', async () => {
  const world = await World.start({ agent: { autoRun: true }, limits: { messagesPerMinute: 100_000 } });
  // Many pages of this table are read between the audit trail and the calls, which gives the server time to write.
  await world.sql(`insert into inbox (key, sender, disposition, received_at)
    with recursive n(i) as (select 1 union all select i + 1 from n where i < 30000)
    select 'filler' || i, '', 'noted', ${Date.now()} from n`);
  let isDone = false;
  const traffic = (async () => {
    while (!isDone) await world.slack.mention('/tool list_dir path=.');
  })();
  await until(async () => (await world.sql("select 1 from calls where status = 'succeeded'")).length > 0);
  await world.cli('backup', 'backup.gz');
  isDone = true;
  await traffic;
  const file = join(world.dir, 'backup.gz');
  const results = rowsOf(file, 'audit_log').filter(({ type }) => type === 'call.result');
  expect(results.length).toBeGreaterThan(0);
  expect(rowsOf(file, 'calls').filter(({ status }) => status === 'succeeded')).toHaveLength(results.length);
  expect(rowsOf(file, 'inbox').filter(({ key }) => key.startsWith('filler'))).toHaveLength(30_000);
  expect((await (await successorOf(world)).cli('restore', file)).code).toBe(0);
});

test('ids whose rows were deleted are not given out again, so a session that was reset still hears', async () => {
  const world = await World.start();
  await world.answersTo(await world.slack.dm('first'));
  await world.answersTo(await world.slack.dm('!new'));
  await world.bot.kill();
  await world.sql('delete from transcript');
  await world.cli('backup', 'backup.gz');
  const next = await successorOf(world);
  await next.cli('restore', join(world.dir, 'backup.gz'));
  await next.boot();
  await world.slack.dm('second');
  await next.idle();
  expect(world.model.prompt()).toContain('second');
});

test('neither command overwrites anything, and a restore does not run under a server', {
  tags: ['process'],
}, async () => {
  const { world, file } = await backedUp();
  expect(await world.cli('backup', file)).toMatchObject(refusal('exists already'));
  expect(await world.cli('backup', 'nowhere/backup.gz')).toMatchObject(refusal('No backup was made'));
  expect(await world.cli('restore', file)).toMatchObject(refusal('A Countersign server'));
  await world.bot.kill('SIGTERM');
  expect(await world.cli('restore', file)).toMatchObject(refusal('holds data already'));

  const next = await successorOf(world);
  next.write('data/agents/main.memory.md', 'Mine.');
  expect(await next.cli('restore', file)).toMatchObject(refusal('main.memory.md differs'));
  expect([await next.sql('select * from audit_log'), next.read('data/agents/main.memory.md')]).toEqual([[], 'Mine.']);
});

test('a backup that is newer, cut short or not one at all is refused before anything is made', async () => {
  const { world, file } = await backedUp();
  const next = await successorOf(world);
  const [header, ...rest] = linesOf(file);
  const zipped = (...lines) => gzipSync(lines.join('\n'));
  const headed = (change) => zipped(JSON.stringify({ ...JSON.parse(header), ...change }), ...rest);
  const stray = JSON.stringify({ type: 'file', path: '../stray', executable: false, base64: '' });
  for (const [bytes, words] of [
    [headed({ format: 2 }), 'Upgrade Countersign'],
    [headed({ databaseFormat: 999 }), 'Upgrade Countersign'],
    [headed({ databaseFormat: 0 }), 'is not a backup'],
    [readFileSync(file).subarray(0, -20), 'is damaged'],
    [zipped(header, ...rest.slice(0, -1)), 'are missing'],
    [zipped(header, stray, ...rest), 'must lie in a folder of dataDir'],
    ['plain text', 'is not a backup'],
  ]) {
    writeFileSync(join(next.dir, 'bad.gz'), bytes);
    expect(await next.cli('restore', 'bad.gz')).toMatchObject(refusal(words));
  }
  expect(await next.cli('restore', 'absent.gz')).toMatchObject(refusal('ENOENT'));
  expect(readdirSync(next.dir).sort()).toEqual(['bad.gz', 'countersign.yaml']);
});

test('a secretKey stays out of the backup, and the restore asks for the same one', async () => {
  const secretKey = 'ab'.repeat(32);
  const { world, file } = await backedUp({ secretKey });
  expect(linesOf(file).join()).not.toContain(secretKey);
  const wrong = await successorOf(world, { secretKey: 'cd'.repeat(32) });
  expect(await wrong.cli('restore', file)).toMatchObject(refusal('Set secretKey'));
  const right = await successorOf(world, { secretKey });
  expect((await right.cli('restore', file)).code).toBe(0);
  expect(existsSync(join(right.dir, 'data/countersign.key'))).toBe(false);
});
