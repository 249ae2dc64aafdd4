import { sql } from 'kysely';
import { describe, expect, onTestFinished, test } from 'vitest';
import { addStandingGrant, grantsOfSchedule, NO_EXPIRY } from '../../src/core/approvals/grants.ts';
import { Events } from '../../src/core/events/events.ts';
import { eventsAfter } from '../../src/core/events/read.ts';
import { GraphileJobs } from '../../src/core/jobs/graphile.ts';
import { systemClock } from '../../src/lib/clock.ts';
import { Masker } from '../../src/lib/secrets/masker.ts';
import { Audit } from '../../src/store/audit/audit.ts';
import { checkChain } from '../../src/store/audit/chain.ts';
import { AuditChainer } from '../../src/store/audit/chainer.ts';
import { Signer } from '../../src/store/audit/signer.ts';
import { openStore } from '../../src/store/open.ts';
import { pause } from '../platforms/model.js';
import { POSTGRES, scratchDatabase } from '../support/postgres.js';
import { scratchDir, until } from '../support/world.js';

const signer = new Signer('ab'.repeat(32));
const masker = new Masker([]);

/** Two processes' handles on one database. */
async function open() {
  const database = await scratchDatabase();
  const location = { dataDir: scratchDir(), database: database.url };
  const [one, other] = [await openStore(location), await openStore(location)];
  onTestFinished(async () => {
    for (const store of [one, other]) await store.close();
    await database.drop();
  });
  const waiters = () =>
    database.query("select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'");
  return {
    one,
    other,
    url: database.url,
    query: database.query,
    someoneWaits: () => until(async () => (await waiters()).length > 0),
  };
}

/** Does `work` in a transaction, and keeps that open. Returns the way to commit it. */
function keepOpen(store, scope, work = async () => {}) {
  return new Promise((resolve, reject) => {
    const ended = store.transactionFor(scope, async (tx) => {
      await work(tx);
      await new Promise((end) => resolve(() => Promise.all([end(), ended])));
    });
    ended.catch(reject);
  });
}

describe.runIf(POSTGRES)('transactions on PostgreSQL', () => {
  test('one that is open holds up its own conversation and a change to what all share, and no other', async () => {
    const { one, other, someoneWaits } = await open();
    const [audit, events] = [new Audit(signer, masker, () => () => {}), new Events(masker)];
    const act = async (tx) => {
      await audit.record(tx, 'call.started', 'slack:U1', {});
      await events.emit(tx, { requester: 'slack:U1' }, { type: 'run.started', payload: {} });
      await tx.db.addJob({ kind: 'deliver', key: 'slack:C1' });
    };
    const order = [];
    for (const [scope, name] of [
      ['slack:C1:1:run:abc', 'its child'],
      ['*', 'a shared change'],
    ]) {
      const commit = await keepOpen(one, 'slack:C1:1', act);
      for (const store of [one, other]) await store.transactionFor('slack:C1:2', act);
      const held = other.transactionFor(scope, async () => order.push(name));
      await someoneWaits();
      order.push('the open one');
      await Promise.all([commit(), held]);
    }
    expect(order).toEqual(['the open one', 'its child', 'the open one', 'a shared change']);
  });

  test('one that writes what all share starts again and excludes the rest, even if it hides the error', async () => {
    const { one, other, query } = await open();
    await query("insert into settings values ('count', '0')");
    let committed = 0;
    const add = async ({ db, afterCommit }) => {
      afterCommit(() => committed++);
      await db.addJob({ kind: 'recount', key: 'x' });
      const { value } = await db.selectFrom('settings').select('value').executeTakeFirstOrThrow();
      await db
        .updateTable('settings')
        .set({ value: String(Number(value) + 1) })
        .execute()
        .catch(() => {});
    };
    await Promise.all(Array.from({ length: 20 }, (_, n) => (n % 2 ? one : other).transactionFor(`slack:C${n}`, add)));
    expect([committed, await query('select value from settings')]).toEqual([20, [{ value: '20' }]]);
    expect(await query('select from graphile_worker.jobs')).toHaveLength(20);
  });

  test('two that deadlock over rows both commit', async () => {
    const { one, other, query } = await open();
    await query("insert into names (kind, id, checked_at) values ('person', 'a', 0), ('person', 'b', 0)");
    let begun = 0;
    const bump = (db, id) =>
      db.updateTable('names').set({ checked_at: sql`checked_at + 1` }).where('id', '=', id).execute();
    const both =
      (first, second) =>
      async ({ db }) => {
        await bump(db, first);
        begun++;
        await until(() => begun >= 2);
        await bump(db, second);
      };
    await Promise.all([one.transactionFor('x', both('a', 'b')), other.transactionFor('y', both('b', 'a'))]);
    expect([begun, await query('select distinct checked_at from names')]).toEqual([3, [{ checked_at: 2 }]]);
  });

  test("a schedule's grants are read after one that is being given, whichever conversation asks", async () => {
    const { one, other, someoneWaits } = await open();
    const schedule = { id: 's1', session: 'slack:C1:1' };
    const scope = { session: schedule.session, schedule: schedule.id, requester: 'slack:U1', expires_at: NO_EXPIRY };
    const commit = await keepOpen(one, schedule.session, (tx) =>
      addStandingGrant(tx, { record() {} }, { covers: 'bash', scope: 'bash' }, scope, 'slack:U2'),
    );
    const seen = other.transactionFor('slack:C1:2', ({ db }) => grantsOfSchedule(db, schedule));
    await Promise.race([seen, someoneWaits()]);
    await commit();
    expect(await seen).toHaveLength(1);
  });

  test('a job that somebody waits for goes before the timed ones that fell due earlier', async () => {
    const { one, query } = await open();
    await one.db.addJob({ kind: 'approval', key: 'a', at: 1 });
    await one.db.addJob({ kind: 'deliver', key: 'slack:C1' });
    // The order in which graphile-worker hands them out.
    const jobs = await query('select task_identifier as task from graphile_worker.jobs order by priority, run_at');
    expect(jobs).toEqual([{ task: 'deliver' }, { task: 'approval' }]);
  });

  test('timed jobs that are all held up leave room for a delivery, and none of them is dropped', async () => {
    const { one, url } = await open();
    const slots = { capacity: () => 1, hasRoomFor: () => true };
    const jobs = new GraphileJobs({ store: one, database: url, slots, clock: systemClock, log: console });
    const [slow, begun, ended] = [pause(), new Set(), new Set()];
    const run = async (key) => {
      begun.add(key);
      if (key !== 'lane') await slow;
      ended.add(key);
    };
    jobs.define('schedule', { run });
    jobs.define('deliver', { run, unfinished: (db) => db.selectFrom('outbox').select('lane as key') });
    await one.transaction(async ({ db }) => {
      for (let key = 0; key < 600; key++) await db.addJob({ kind: 'schedule', key, at: 1 });
    });
    await jobs.resume();
    await until(() => begun.size >= 500);
    await one.db.addJob({ kind: 'deliver', key: 'lane' });
    await until(() => ended.size > 0);
    expect([...ended]).toEqual(['lane']);
    slow.release();
    await until(() => ended.size === 601);
    await jobs.close();
  });

  test("a reader's cursor never passes an event that is still to commit", async () => {
    const { one, other } = await open();
    const emit = (type) => (tx) => new Events(masker).emit(tx, { requester: 'slack:U1' }, { type, payload: {} });
    const read = (cursor) => eventsAfter(other.db, { person: 'slack:U1', role: 'member' }, cursor);
    await one.transactionFor('a', emit('first'));
    const commit = await keepOpen(one, 'b', emit('slow'));
    await one.transactionFor('c', emit('quick'));
    const early = await read(0);
    await commit();
    const pages = [early, await read(early.cursor)];
    expect(pages.map(({ events }) => events.map(({ type }) => type))).toEqual([['first'], ['slow', 'quick']]);
  });
});

describe.runIf(POSTGRES)('the audit trail on PostgreSQL', () => {
  function writerOn(store) {
    const lost = [];
    const chainer = new AuditChainer(store, signer, async (row) => void lost.push(row));
    const audit = new Audit(signer, masker, (row) => chainer.expect(row));
    const record = (scope, data, actor = 'slack:U1') =>
      store.transactionFor(scope, (tx) => audit.record(tx, 'call.started', actor, data));
    return { chainer, lost, record };
  }

  test("writers in any order give one chain, in which each conversation's rows keep theirs", async () => {
    const { one, other, query } = await open();
    const writers = [one, other].map(writerOn);
    const converse = async (_, thread) => {
      for (let step = 0; step < 30; step++)
        await writers[(thread + step) % 2].record(`slack:C${thread}`, { thread, step }, 'odd\0\ud800');
    };
    await Promise.all(Array.from({ length: 10 }, converse));
    for (const { chainer } of writers) await chainer.chain();
    expect(await checkChain(one.db, signer)).toMatchObject({ rows: 300, sound: 300, problems: [] });
    const rows = (await query('select data from audit_log order by seq')).map(({ data }) => JSON.parse(data));
    const next = new Array(10).fill(0);
    expect(rows.filter(({ thread, step }) => step !== next[thread]++)).toEqual([]);
    expect(writers.flatMap(({ lost }) => lost)).toEqual([]);
  });

  test('a row that is deleted or edited before it is chained is missed by its writer', async () => {
    const { one, other, query, someoneWaits } = await open();
    const { chainer, lost, record } = writerOn(one);
    const letChain = await keepOpen(other, 'audit chain');
    for (const what of ['kept', 'deleted', 'edited']) await record('slack:C1', { what });
    await someoneWaits();
    await query("delete from audit_log where data like '%deleted%'");
    await query("update audit_log set actor = 'slack:U2' where data like '%edited%'");
    await letChain();
    await chainer.chain();
    expect(lost.map(({ data }) => JSON.parse(data).what)).toEqual(['deleted', 'edited']);
    expect(await query('select data from audit_log where seq > 0')).toEqual([{ data: '{"what":"kept"}' }]);
  });
});
