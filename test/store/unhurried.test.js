import { expect, onTestFinished, test } from 'vitest';
import { countSql, watchSqlite } from '../../bench/sql-count.js';
import { channelState } from '../../src/core/accounts/state.ts';
import { openStore } from '../../src/store/open.ts';
import { writeWithin } from '../../src/store/unhurried.ts';
import { scratchDir } from '../support/world.js';

const AN_HOUR = 3_600_000;

async function open() {
  const [dataDir, log] = [scratchDir(), []];
  onTestFinished(watchSqlite((sql) => log.push(sql)));
  const store = await openStore({ dataDir });
  onTestFinished(() => store.close());
  log.length = 0;
  const insert = (db, key) => db.insertInto('channel_state').values({ account: 'a', key, value: '' });
  const keys = async ({ db } = store) =>
    (await db.selectFrom('channel_state').select('key').execute()).map(({ key }) => key);
  const later = (key, ms = AN_HOUR) => writeWithin(ms, store.db, insert(store.db, key));
  return { dataDir, store, log, insert, keys, later };
}

test('a write that can wait goes first in the next transaction, and shares its commit', async () => {
  const { store, log, keys, later } = await open();
  const written = later('a');
  expect(await keys()).toEqual([]);
  expect(await store.transaction(keys)).toEqual(['a']);
  await written;
  expect(countSql(log).commits).toBe(1);
});

test('the earliest deadline commits all that wait, and so does closing', async () => {
  const { dataDir, store, log, keys, later } = await open();
  await Promise.all([later('a'), later('b', 1)]);
  expect([await keys(), countSql(log).commits]).toEqual([['a', 'b'], 1]);

  const written = later('c');
  await keys();
  await Promise.all([store.close(), written]);
  const reopened = await openStore({ dataDir });
  expect(await keys(reopened).finally(() => reopened.close())).toEqual(['a', 'b', 'c']);
});

test('it outlasts a transaction that is rolled back', async () => {
  const { store, insert, keys, later } = await open();
  const written = later('a');
  await keys();
  const failing = store.transaction(async ({ db }) => {
    await insert(db, 'b').execute();
    throw new Error('no');
  });
  await expect(failing).rejects.toThrow('no');
  await written;
  expect(await keys()).toEqual(['a']);
});

test('if it fails, its caller is told, and no half transaction is left', async () => {
  const { store, insert, keys, later } = await open();
  const both = Promise.allSettled([later('a'), later('a')]);
  await keys();
  const next = () => store.transaction(({ db }) => insert(db, 'b').execute());
  await expect(next()).rejects.toThrow('UNIQUE');
  expect((await both).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  await next();
  expect(await keys()).toEqual(['b']);
});

test("an adapter's value that can wait never undoes a later change of its key", async () => {
  const { store } = await open();
  const state = channelState(store.db, 'a');
  const waiting = ['replaced', 'deleted'].map((key) => state.set(key, 'old', { canWait: true }));
  await Promise.all([state.set('replaced', 'new'), state.delete('deleted'), ...waiting]);
  expect([await state.get('replaced'), await state.get('deleted')]).toEqual(['new', undefined]);
});
