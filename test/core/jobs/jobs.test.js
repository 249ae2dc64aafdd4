import { sql } from 'kysely';
import { describe, expect, onTestFinished, test } from 'vitest';
import { defineTimed } from '../../../src/core/jobs/timed.ts';
import { openStore } from '../../../src/store/open.ts';
import { call, pause } from '../../platforms/model.js';
import { API_TOKENS, clientOf } from '../../support/api.js';
import { audited } from '../../support/grants.js';
import { POSTGRES, scratchDatabase } from '../../support/postgres.js';
import { scratchDir, until, World } from '../../support/world.js';

const ASK = '!tool bash command="touch x"';
const statuses = async (world) => (await world.sql('select status from approvals')).map(({ status }) => status).sort();

test('what is due later is not lost behind what was due sooner, and a row that fails holds up no other', async () => {
  const world = await World.start({ approvals: { timeout: '1h' } });
  for (const minutes of [10, 10, 0]) {
    await world.ask(ASK);
    world.clock.advance(minutes * 60_000);
  }
  const [first] = await world.sql('select id, request from approvals order by created_at');
  await world.sql(`update approvals set request = 'damaged' where id = '${first.id}'`);
  world.clock.advance(51 * 60_000);
  await until(() => world.bot.stderr.includes('A due approval could not be handled'));
  await expect.poll(() => statuses(world), { timeout: 30_000 }).toEqual(['expired', 'pending', 'pending']);
  await world.sql(`update approvals set request = '${first.request.replaceAll("'", "''")}' where id = '${first.id}'`);
  world.clock.advance(10 * 60_000);
  await expect.poll(() => statuses(world), { timeout: 30_000 }).toEqual(['expired', 'expired', 'expired']);
});

test('rows that are due and must wait are looked at less often, the more of them there are', async () => {
  const database = POSTGRES ? await scratchDatabase() : undefined;
  const store = await openStore({ dataDir: scratchDir(), database: database?.url });
  onTestFinished(() => store.close().then(() => database?.drop()));
  let handler;
  let isReady = false;
  defineTimed({ define: (_, defined) => (handler = defined) }, store, {
    kind: 'schedule',
    parseKey: String,
    rows: (db) => db.selectFrom('settings').select(['key', sql.lit(1).as('at'), 'value as scope']),
    isReady: () => isReady,
    handle: async () => {},
  });
  const keys = Array.from({ length: 100 }, (_, n) => `row ${n}`);
  await store.db
    .insertInto('settings')
    .values(keys.map((key) => ({ key, value: '' })))
    .execute();
  const lookAt = (some) => Promise.all(some.map(handler.run));
  await lookAt(keys);
  expect(new Set(await lookAt(keys))).toEqual(new Set([2000]));
  isReady = true;
  await lookAt(keys);
  isReady = false;
  expect(await lookAt(['row 0'])).toEqual([500]);
});

describe.runIf(POSTGRES)('jobs on PostgreSQL', () => {
  const jobsIn = (world, where = 'true') => world.sql(`select * from graphile_worker.jobs where ${where}`);

  test("an expiry is a timed job from its card's commit to its click, and a run is a job that its replica holds", async () => {
    const world = await World.start();
    const thinking = pause();
    world.model.answers([thinking, call('bash', { command: 'touch x' })], 'Done.');
    await world.slack.mention('go');
    await until(() => world.model.requests.length === 1);
    expect(await jobsIn(world, "task_identifier = 'run in a slot'")).toMatchObject([{ locked_by: 'replica-1' }]);
    thinking.release();
    const card = await world.card();
    const [{ id, expires_at }] = await world.sql('select id, expires_at from approvals');
    const [expiry] = await jobsIn(world, "task_identifier = 'approval'");
    expect(expiry.key).toBe(`approval ${id}`);
    expect(Math.abs(expiry.run_at - expires_at)).toBeLessThan(30_000);
    await world.slack.click(card, 'Allow once');
    await world.idle();
    expect(await jobsIn(world, "task_identifier = 'approval'")).toEqual([]);
  });

  test('catching up leaves alone the messages that wait for a refused account', async () => {
    const world = await World.start({ approvals: { timeout: '1m' } });
    const { slack } = world;
    await world.ask(ASK);
    slack.fail('chat.postMessage', { error: 'token_revoked', times: Infinity });
    const questions = [];
    for (let n = 0; n < 2; n++) questions.push(await slack.mention('/help'));
    const parked = () => jobsIn(world, "task_identifier = 'deliver' and run_at > now() + interval '5 min' order by id");
    await expect.poll(parked, { timeout: 30_000 }).toHaveLength(2);
    const before = await parked();
    // Only catching up finds this expiry.
    world.clock.advance(61_000);
    await until(async () => (await statuses(world))[0] === 'expired');
    expect((await parked()).slice(0, 2)).toEqual(before);
    slack.heal();
    await slack.say('A sign of life');
    for (const question of questions) expect(await world.answersTo(question)).toHaveLength(1);
  });

  test('the engine tries a failed step again, and keeps its error meanwhile', async () => {
    const world = await World.start();
    const mend = await world.failInserts('transcript');
    const question = await world.slack.mention('hello');
    const failed = await until(async () => (await jobsIn(world, 'last_error is not null'))[0]);
    expect(failed.last_error).toContain('broken');
    await mend();
    expect(await world.answersTo(question)).toEqual(['OK.']);
  });

  test("jobs are still added after two billion, where graphile-worker's numbers for tasks end", async () => {
    const world = await World.start();
    await world.sql("select setval(pg_get_serial_sequence('graphile_worker._private_tasks', 'id'), 2147483647)");
    expect(await world.ask('hello')).toBe('OK.');
  });

  test('rows that have no job, as after an upgrade, get one', async () => {
    const world = await World.start({ approvals: { timeout: '1m' } });
    await world.ask(ASK);
    await world.bot.kill();
    await world.sql('drop schema graphile_worker cascade');
    world.clock.advance(58_000);
    await world.boot();
    await expect.poll(() => statuses(world), { timeout: 30_000 }).toEqual(['expired']);
  });

  test("replicas add their slots, wherever a message arrives, and one person's flood leaves room for another", async () => {
    const world = await World.create({ limits: { concurrentRuns: 4 } });
    for (let n = 0; n < 2; n++) await world.boot();
    const { slack, model } = world;
    slack.chooseSocket = ([first]) => first;
    const thinking = pause();
    model.fallback = () => [thinking, 'OK'];
    const questions = [];
    for (let n = 0; n < 10; n++) questions.push(await slack.mention(`flood ${n}`));
    await until(() => model.requests.length === 6);
    for (let n = 0; n < 2; n++) questions.push(await slack.mention('mine', { user: 'UBOB' }));
    await until(() => model.requests.length === 8);
    expect(model.requests.map((request) => JSON.stringify(request).includes('mine')).slice(6)).toEqual([true, true]);
    // Those that found no slot say that they wait.
    await until(() => new Set(slack.callsOf('reactions.add').map(({ args }) => args.timestamp)).size === 12);
    thinking.release();
    for (const question of questions) expect(await world.answersTo(question)).toEqual(['OK']);
    expect(model.requests).toHaveLength(12);
  });

  test('votes on several replicas at once meet a quorum exactly, in each of many conversations', async () => {
    const voters = ['a', 'b', 'c'].map((name) => ({ name, role: 'approver', token: `token-of-${name}-0123456789` }));
    const world = await World.create({ http: { tokens: [...API_TOKENS, ...voters] }, approvals: { quorum: 2 } });
    const origins = [];
    for (const _ of voters) origins.push(await world.boot().then(() => world.origin));
    for (let n = 0; n < 6; n++) await world.slack.mention('!tool bash command="echo ran >> log"');
    await world.idle();
    const vote = ({ id }, n) =>
      clientOf({ origin: origins[n] }, voters[n].name).post(`/api/confirmations/${id}/approve`);
    const waiting = await world.sql('select id from approvals');
    const answers = await Promise.all(waiting.map((approval) => Promise.all(voters.map((_, n) => vote(approval, n)))));
    expect(answers.map((three) => three.filter(({ status }) => status === 409).length)).toEqual([1, 1, 1, 1, 1, 1]);
    await world.idle();
    expect(world.read('workspace/log')).toBe('ran\n'.repeat(6));
    expect((await world.cli('audit', 'verify')).code).toBe(0);
  });

  test('a row that never reached the chain is recorded as lost, and a forged one fails the trail', async () => {
    const world = await World.start();
    await world.sql(`create function swallow() returns trigger language plpgsql as 'begin return null; end';
      create trigger swallow before insert on audit_log for each row when (new.type = 'approval.requested') execute function swallow()`);
    await world.ask(ASK);
    const lost = await until(async () => (await audited(world, 'audit.row_lost'))[0]);
    expect(lost).toMatchObject({ type: 'approval.requested', data: { approvers: ['slack:UALICE'] } });
    await world.sql("insert into audit_log values (-5000000, 0, 'vote.cast', 'slack:UALICE', '{}', 'x')");
    const { code, stdout, stderr } = await world.cli('audit', 'verify');
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('Row -5000000 was kept out of the chain')]);
  });
});
