import { setImmediate as settle } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';

function held() {
  let release;
  const promise = new Promise((resolve) => {
    release = resolve;
  });
  return { work: () => promise, release };
}

test('work waits for its own key, in order, and for no other', async () => {
  const mutex = new KeyedMutex();
  const first = held();
  const done = [];
  const results = [
    mutex.run('a', first.work),
    ...['a1', 'b1', 'a2'].map((id) => mutex.run(id[0], async () => done.push(id))),
  ];
  await settle();
  expect(done).toEqual(['b1']);
  first.release('first');
  expect((await Promise.all(results))[0]).toBe('first');
  expect(done).toEqual(['b1', 'a1', 'a2']);
});

test('a failure reaches its own caller, and holds up nothing', async () => {
  const mutex = new KeyedMutex();
  const failed = mutex.run('a', () => {
    throw new Error('broken');
  });
  const next = mutex.run('a', async () => 'next');
  await expect(failed).rejects.toThrow('broken');
  expect(await next).toBe('next');
});

test('the end of earlier work does not free a key that later work holds', async () => {
  const mutex = new KeyedMutex();
  const second = held();
  const done = [];
  mutex.run('a', async () => {});
  mutex.run('a', second.work);
  await settle();
  const third = mutex.run('a', async () => done.push('third'));
  await settle();
  expect(done).toEqual([]);
  second.release();
  await third;
  expect(done).toEqual(['third']);
});

test('drained waits for every key, failed or not', async () => {
  const mutex = new KeyedMutex();
  const slow = held();
  const done = [];
  mutex.run('a', () => Promise.reject(new Error('broken'))).catch(() => {});
  mutex.run('b', slow.work);
  const drained = mutex.drained().then(() => done.push('drained'));
  await settle();
  expect(done).toEqual([]);
  slow.release();
  await drained;
  expect(done).toEqual(['drained']);
});
