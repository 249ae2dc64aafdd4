import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { POSTGRES } from '../support/postgres.js';
import { SqliteConnection } from '../support/sqlite.js';
import { TcpProxy } from '../support/tcp-proxy.js';
import { until, World } from '../support/world.js';

const WAITS_FOR_GO = call('bash', {
  command: 'echo ran >> log; until [ -e go ]; do sleep 0.02; done; echo result; touch over',
});

async function running(world) {
  world.model.answers(WAITS_FOR_GO, 'Done.');
  const question = await world.slack.mention('run it');
  await world.slack.click(await world.card(), 'Allow once');
  await until(() => world.read('workspace/log'));
  return question;
}

async function expectResultKept(world, question) {
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Ran successfully'), 'Done.']);
  expect([world.model.requests[1].messages.at(-1).content, world.read('workspace/log')]).toEqual(['result\n', 'ran\n']);
}

test("a command's result, and a model's answer, are kept until they can be written", async () => {
  const world = await World.start();
  const question = await running(world);
  const mend = await world.failInserts('audit_log');
  world.write('workspace/go', '');
  await until(() => world.bot.stderr.includes('could not be stored yet'));
  await mend();
  await expectResultKept(world, question);

  const held = pause();
  world.model.answers([held, 'Costly.']);
  const second = await world.slack.mention('think');
  await until(() => world.model.requests.length === 3);
  const mendAgain = await world.failInserts('usage');
  const logged = world.bot.stderr.length;
  held.release();
  await until(() => world.bot.stderr.slice(logged).includes('could not be stored yet'));
  await mendAgain();
  expect(await world.answersTo(second)).toEqual(['Costly.']);
});

test.skipIf(POSTGRES)('a long write lock loses no result, and stops no event loop', { tags: ['process'] }, async () => {
  const world = await World.start();
  const question = await running(world);
  const other = new SqliteConnection(join(world.dir, 'data', 'countersign.db'));
  await other.query('begin immediate');
  world.write('workspace/go', '');
  await until(() => world.read('workspace/over') === '');
  expect((await fetch(`${world.origin}/api/version`)).ok).toBe(true);
  expect(world.bot.stderr).not.toContain('locked');
  await until(() => world.bot.stderr.includes('database is locked'));
  await other.close();
  await expectResultKept(world, question);
});

test.skipIf(POSTGRES)(
  'while the disk is slow the model is asked, but nothing is acknowledged or posted',
  { tags: ['process'] },
  async () => {
    const world = await World.create();
    world.env.NODE_OPTIONS = `--import ${new URL('../support/held-disk.js', import.meta.url)}`;
    await world.boot();
    const { slack, model } = world;
    model.fallback = () => ['Hello.'];
    await world.ask('a first turn, which stores my name');
    await world.idle();

    world.write('hold', '');
    const [before, acks] = [slack.messages.length, []];
    const asking = ['one', 'two'].map((text) => slack.mention(text).finally(() => acks.push(text)));
    await until(async () => (await world.sql("select id from runs where status = 'done'")).length === 3);
    expect([acks, slack.messages.slice(before).map(({ user }) => user)]).toEqual([[], ['UALICE', 'UALICE']]);
    rmSync(join(world.dir, 'hold'));
    for (const question of asking) expect(await world.answersTo(await question)).toEqual(['Hello.']);
  },
);

test('a backup and a check of the trail need not wait for whoever is writing', async () => {
  const world = await World.start();
  await world.ask('hello');
  await world.idle();
  const other = POSTGRES ? world.database : new SqliteConnection(join(world.dir, 'data', 'countersign.db'));
  await other.query(POSTGRES ? 'select pg_advisory_lock(1, 0)' : 'begin immediate');
  const outcomes = [await world.cli('backup', 'saved.gz'), await world.cli('audit', 'verify')];
  await other.query(POSTGRES ? 'select pg_advisory_unlock(1, 0)' : 'rollback');
  if (!POSTGRES) await other.close();
  expect(outcomes).toMatchObject([{ code: 0 }, { code: 0 }]);
});

test('a row that throws holds up no other row of its job', async () => {
  const world = await World.start({
    approvals: { timeout: '1h' },
    agent: { localTools: ['bash', 'schedule'] },
    gate: { rules: [{ when: { tool: 'schedule' }, then: 'allow' }] },
  });
  const asked = [];
  for (const text of [
    'bash command=first',
    'bash command=second',
    'schedule text=first in=30m',
    'schedule text=second in=40m',
  ])
    asked.push(await world.slack.mention(`!tool ${text}`));
  const card = await world.card('second');
  await world.idle();
  await world.sql(`update approvals set request = '{', due_at = due_at - 60000 where request like '%first%'`);
  await world.sql(`update schedules set origin = '{' where job like '%first%'`);
  world.clock.advance(3_600_000);
  await until(() => card.shown.includes('Expired'));
  await until(() => world.slack.repliesTo(asked[3]).some(({ shown }) => shown.includes('Reminder')));
  expect(world.bot.stderr).toMatch(/A due approval could not be handled/);
});

test('a run that hits a fault every time is given up, and its thread goes on', async () => {
  const world = await World.start();
  world.clock.sleep = async () => {};
  const mend = await world.failInserts('transcript');
  const question = await world.slack.mention('hello');
  // graphile-worker's pauses are by the database's clock, but a job that is overdue is added again when ours is set.
  const skipping = POSTGRES && setInterval(() => world.clock.advance(30_000), 200);
  const answers = await world.answersTo(question).finally(() => clearInterval(skipping));
  expect(answers).toEqual([expect.stringContaining(`I gave this up, since it failed ${POSTGRES ? 4 : 8} times`)]);
  await mend();
  await world.slack.mention('again', { thread: question.ts });
  expect((await world.answersTo(question)).at(-1)).toBe('OK.');
});

describe.runIf(POSTGRES)('PostgreSQL connections that go silent', () => {
  async function startBehindProxy() {
    const world = await World.create();
    const proxy = await TcpProxy.start(world.database.url);
    world.onClose(() => proxy.close());
    world.configure({ database: proxy.url });
    await world.boot();
    return { world, proxy };
  }

  test('are replaced, and lose nothing, while a query that is merely slow is left alone', async () => {
    const { world, proxy } = await startBehindProxy();
    const question = await running(world);
    proxy.silence();
    world.write('workspace/go', '');
    const slow = world.sql('select 1 as one from pg_sleep(4)');
    await expectResultKept(world, question);
    expect(await slow).toEqual([{ one: 1 }]);
  });

  test('do not keep SIGTERM from ending the process', { tags: ['process'] }, async () => {
    const { world, proxy } = await startBehindProxy();
    const question = await running(world);
    proxy.isBlackHole = true;
    proxy.silence();
    expect(await world.bot.kill('SIGTERM')).toMatchObject({ code: 1, stderr: expect.stringContaining('cut short') });
    proxy.isBlackHole = false;
    await world.boot();
    expect(await world.answersTo(question)).toContainEqual(expect.stringContaining('interrupted, outcome unknown'));
  });
});
