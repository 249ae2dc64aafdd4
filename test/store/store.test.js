import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Masker } from '../../src/lib/secrets/masker.ts';
import { Signer } from '../../src/store/audit/signer.ts';
import { POSTGRES, scratchDatabase } from '../support/postgres.js';
import { scratchDir, until } from '../support/world.js';

/** While `held` is a list, each flush to the disk waits in it. */
const disk = vi.hoisted(() => ({ held: undefined }));
vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, fdatasync: (fd, done) => (disk.held ? disk.held.push(done) : fs.fdatasync(fd, done)) };
});

// Other files have loaded the store in this worker already, with the real disk.
vi.resetModules();
const { openStore } = await import('../../src/store/open.ts');
const { Audit } = await import('../../src/store/audit/audit.ts');
const { won } = await import('../../src/store/store.ts');
const { skipFlush } = await import('../../src/store/unhurried.ts');

/** Two handles on one database. With SQLite, a process has only one. */
async function open() {
  const database = POSTGRES && (await scratchDatabase());
  const location = { dataDir: scratchDir(), database: database?.url };
  const stores = await Promise.all([openStore(location), ...(POSTGRES ? [openStore(location)] : [])]);
  onTestFinished(async () => {
    disk.held = undefined;
    for (const store of stores) await store.close();
    await database?.drop();
  });
  return { one: stores[0], other: stores.at(-1) };
}

const put = (db, key, value = '') => db.insertInto('settings').values({ key, value }).execute();
const all = (db) => db.selectFrom('settings').selectAll().orderBy('key').execute();

test('transactions take turns, so none overwrites what another has just read', async () => {
  const { one, other } = await open();
  await put(one.db, 'count', '0');
  const add = async ({ db }) => {
    const [{ value }] = await all(db);
    await sleep(1);
    await db
      .updateTable('settings')
      .set({ value: String(Number(value) + 1) })
      .execute();
  };
  await Promise.all(Array.from({ length: 40 }, (_, n) => (n % 2 ? one : other).transaction(add)));
  expect(await all(one.db)).toEqual([{ key: 'count', value: '40' }]);
});

test('a conditional update has one winner', async () => {
  const { one, other } = await open();
  await put(one.db, 'status', 'open');
  const take = ({ db }) => won(db.updateTable('settings').set({ value: 'taken' }).where('value', '=', 'open'));
  expect((await Promise.all([one, other, one, other].map(take))).filter(Boolean)).toHaveLength(1);
});

test('a transaction that fails leaves nothing, and tells nobody', async () => {
  const { one } = await open();
  const told = vi.fn();
  const failing = one.transaction(async (tx) => {
    await put(tx.db, 'twice');
    tx.afterCommit(told);
    await put(tx.db, 'twice');
  });
  await expect(failing).rejects.toThrow(/unique/i);
  expect([await one.transaction(({ db }) => all(db)), told.mock.calls]).toEqual([[], []]);
});

test('both databases order keys by their bytes, and return times as numbers', async () => {
  const { db } = (await open()).one;
  for (const key of ['b', 'é', 'B', '_', 'a']) await put(db, key);
  expect((await all(db)).map(({ key }) => key)).toEqual(['B', '_', 'a', 'b', 'é']);
  expect(await db.selectFrom('migrations').selectAll().where('version', '=', 1).execute()).toEqual([
    { version: 1, applied_at: expect.any(Number) },
  ]);
});

test('a text goes on after a NUL, and an empty blob is not null', async () => {
  const { db } = (await open()).one;
  await put(db, 'output', 'before\0after');
  expect((await all(db))[0].value).toMatch(/^before.after$/);
  await db.schema
    .createTable('blobs')
    .addColumn('bytes', POSTGRES ? 'bytea' : 'blob')
    .execute();
  const insert = db.insertInto('blobs').values({ bytes: Buffer.from(new ArrayBuffer(0)) });
  expect((await insert.returning('bytes').executeTakeFirst()).bytes).toHaveLength(0);
});

test.skipIf(POSTGRES)('an audit row is signed as it is read back, whatever its actor holds', async () => {
  const { one } = await open();
  const signer = new Signer('ab'.repeat(32));
  const audit = new Audit(signer, new Masker([]), () => () => {});
  await one.transaction((tx) => audit.record(tx, 'call.started', 'slack:U\0\uD800', {}));
  const [row] = await one.db.selectFrom('audit_log').selectAll().execute();
  expect(row.hmac).toBe(signer.row(row, ''));
});

test.skipIf(POSTGRES)(
  'nobody hears of a commit before a flush that began after it, and those that wait share one',
  async () => {
    const { one } = await open();
    const heard = [];
    const write = (key) => one.transaction((tx) => put(tx.db, key).then(() => tx.afterCommit(() => heard.push(key))));
    disk.held = [];
    const first = write('first');
    await until(() => disk.held.length === 1);
    const later = Promise.all([write('second'), write('third'), put(one.db, 'plain').then(() => heard.push('plain'))]);
    await until(async () => (await all(one.db)).length === 4);
    expect(heard).toEqual([]);

    disk.held.shift()();
    await first;
    await until(() => disk.held.length === 1);
    expect(heard).toEqual(['first']);
    disk.held.shift()();
    await later;
    expect(disk.held).toEqual([]);

    const lost = write('lost');
    await until(() => disk.held.length === 1);
    disk.held.shift()(new Error('EIO'));
    await expect(lost).rejects.toThrow('EIO');
    expect(heard.sort()).toEqual(['first', 'plain', 'second', 'third']);
  },
);

test.skipIf(POSTGRES)('a commit that skips its flush is flushed before the next transaction returns', async () => {
  const { one } = await open();
  disk.held = [];
  await one.transaction((tx) => put(tx.db, 'opened').then(() => skipFlush(one, tx)));
  expect(disk.held).toEqual([]);

  let isHeard = false;
  const next = one.transaction((tx) => all(tx.db)).then(() => (isHeard = true));
  await until(() => disk.held.length === 1);
  expect(isHeard).toBe(false);
  disk.held.shift()();
  await next;
});
