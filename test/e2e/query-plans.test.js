import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { watchSqlite } from '../../bench/sql-count.js';
import { openSqliteFile } from '../../src/store/sqlite.ts';
import { call } from '../platforms/model.js';
import { bash } from '../support/grants.js';
import { POSTGRES } from '../support/postgres.js';
import { World } from '../support/world.js';

const NAMES_A_CONVERSATION = /"(?:root|session|run|lane)" (?:= \+\?|in \(\+\?)/;
const READS_OTHERS = /^SEARCH (?:calls|runs|approvals) .*\((?:status|requester)=\?\)/;
const READS_ALL = /^SCAN (?:calls|runs|approvals|sessions|transcript|outbox|inbox|happenings|events)\b/;

/** The steps by which SQLite carries out each statement that `work` causes. */
async function plansOf(world, work) {
  const statements = new Set();
  let isWatching = false;
  onTestFinished(watchSqlite((sql) => isWatching && statements.add(sql)));
  await world.boot();
  await world.ask('hello');
  isWatching = true;
  await work();
  isWatching = false;
  const file = await openSqliteFile(join(world.dir, 'data', 'countersign.db'));
  onTestFinished(() => file.close());
  return [...statements].flatMap((sql) => {
    const values = sql.match(/\+\?/g)?.map(() => null);
    if (!values) return [];
    const steps = file.prepare(`explain query plan ${sql}`).all(...values);
    return steps.map(({ detail }) => ({ sql, step: detail }));
  });
}

test.skipIf(POSTGRES)("a conversation's statements don't go through the rows of all others", async () => {
  const world = await World.create({ agent: { localTools: ['bash', 'ask_user'] } });
  const { slack, model } = world;
  const plans = await plansOf(world, async () => {
    model.answers(bash('touch one'), call('ask_user', { question: 'Another?', options: ['Yes', 'No'] }), 'Done.');
    const { ts: thread } = await slack.mention('make a file');
    await slack.click(await world.card('touch one'), 'Allow once');
    await slack.click(await world.card('Another?'), 'No');
    await world.idle();
    model.answers(bash('touch two'));
    await slack.mention('one more', { thread });
    await world.card('touch two');
    await world.ask('stop', { thread });
  });

  const own = plans.filter(({ sql }) => NAMES_A_CONVERSATION.test(sql));
  expect(own.map(({ step }) => step)).toContainEqual(expect.stringContaining('calls_by_root_hash'));
  expect(own.filter(({ step }) => READS_OTHERS.test(step))).toEqual([]);
  expect(plans.filter(({ step }) => READS_ALL.test(step))).toEqual([]);
});

test('a new thread starts after what has happened in the others', async () => {
  const world = await World.start();
  const question = await world.slack.mention('hello');
  await world.idle();
  await world.slack.edit(question, 'hello again');
  await expect.poll(() => world.sql('select id from happenings')).toHaveLength(1);
  await world.ask('something else');
  const starts = await world.sql('select happenings_after as id from sessions order by created_at');
  expect(starts.map(({ id }) => Number(id))).toEqual([0, 1]);
});
