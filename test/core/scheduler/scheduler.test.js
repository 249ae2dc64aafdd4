import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { quotaOf as slackQuotas } from '../../../channels/slack/quotas.ts';
import { quotaOf as telegramQuotas } from '../../../channels/telegram/quotas.ts';
import { RateLimited } from '../../../src/contracts/channel/errors.ts';
import { Postponed, Scheduler } from '../../../src/core/scheduler/scheduler.ts';
import { Quotas } from '../../platforms/quotas.js';

// Minutes of a platform's time, on timers that the test moves.
beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** One for each replica. A message takes 5 ms to reach the others, unless `link.isDown`. */
function broadcasts(count, link) {
  const listeners = [];
  return times(count, (own) => ({
    hear: (listener) => listeners.push([own, listener]),
    tell(message) {
      const text = JSON.stringify(message);
      link.sizes.push(text.length);
      for (const [other, listener] of link.isDown ? [] : listeners)
        if (other !== own) setTimeout(() => listener(JSON.parse(text)), 5);
    },
  }));
}

/**
 * A platform that allows `generosity` times its quotas, and owners who ask again whenever they are woken. With
 * `replicas`, an owner whose name ends in `@1` is on the second of them.
 */
function platform({ quotaOf = slackQuotas, known = quotaOf, generosity = 1, channel = 'C1', replicas } = {}) {
  const [quotas, start, link] = [new Quotas(), performance.now(), { sizes: [] }];
  const schedulers = (replicas ? broadcasts(replicas, link) : [undefined]).map(
    (broadcast) => new Scheduler({ quotaOf: known }, broadcast),
  );
  const seen = { scheduler: schedulers[0], schedulers, link, taken: [], refused: [] };
  async function request(name, operation) {
    const { bucket, calls, perMs } = quotaOf(operation, { channel });
    const seconds = quotas.take(bucket, calls * generosity, perMs);
    seen[seconds ? 'refused' : 'taken'].push({ name, at: performance.now() - start });
    await new Promise((resolve) => setTimeout(resolve, 50));
    if (seconds) throw new RateLimited(seconds * 1000);
  }
  seen.send = async (name, operation, priority, person = name) => {
    const scheduler = schedulers[name.split('@')[1] ?? 0];
    for (;;) {
      let wake;
      const woken = new Promise((resolve) => {
        wake = resolve;
      });
      const call = { operation, to: { channel }, priority, person };
      try {
        return await scheduler.attempt(name, wake, ({ run }) => run(call, () => request(name, operation)));
      } catch (error) {
        if (!(error instanceof Postponed)) throw error;
        // No timer of its own, so a wake that is lost shows.
        await woken;
      }
    }
  };
  seen.keepSending = async (...args) => {
    for (;;) await seen.send(...args);
  };
  seen.names = () => seen.taken.map(({ name }) => name);
  seen.timeOf = (wanted) => seen.taken.find(({ name }) => name === wanted)?.at;
  return seen;
}

test('cards go first, then final texts, then first text, whichever came first', async () => {
  const { send, names } = platform();
  for (const priority of ['final', 'interim', 'first', 'final', 'beforeCard', 'card'])
    send(names().length === 0 ? 'earlier' : priority, 'post', priority);
  await pass(10_000);
  expect(names()).toEqual(['earlier', 'card', 'beforeCard', 'final', 'first', 'interim']);
});

test('behind 100 posts a card takes the next turn, and a single call gets a 429 each minute', async () => {
  const { send, taken, refused, timeOf } = platform();
  times(100, (n) => send(`answer ${n}`, 'post', 'final'));
  await pass(10_500);
  send('card', 'post', 'card');
  await pass(100_000);
  expect(timeOf('card')).toBeLessThan(11_500);
  expect(taken).toHaveLength(101);
  expect(taken.at(-1).at).toBeLessThan(105_000);
  expect(refused).toHaveLength(2);
});

test('people take turns, and the posts of each keep their order', async () => {
  const { send, names } = platform();
  for (let n = 0; n < 30; n++) {
    send(`alice ${n}`, 'post', 'final', 'alice');
    await pass(1);
  }
  await pass(2500);
  times(2, (n) => send(`bob ${n}`, 'post', 'final', 'bob'));
  await pass(5000);
  expect(names().slice(0, 7)).toEqual(['alice 0', 'alice 1', 'alice 2', 'bob 0', 'alice 3', 'bob 1', 'alice 4']);
});

test.each([
  ['Slack', { quotaOf: slackQuotas }, 'edit', 20],
  ['a Telegram group', { quotaOf: telegramQuotas, channel: '-1' }, 'edit', 8],
  ['a Telegram group', { quotaOf: telegramQuotas, channel: '-1' }, 'post', 4],
])('on %s, whatever else is sent leaves cards their room (%#)', async (_, options, operation, room) => {
  const { send, keepSending, names, refused } = platform(options);
  times(10, (n) => keepSending(`other ${n}`, operation, n % 2 ? 'interim' : 'final'));
  await pass(90_000);
  times(room, (n) => send(`card ${n}`, operation, 'card'));
  await pass(100);
  expect(names().filter((name) => name.startsWith('card'))).toHaveLength(room);
  expect(refused).toEqual([]);
});

test('interim edits slow down and never stop, and each person gets as many', async () => {
  const { keepSending, taken, refused } = platform();
  times(4, (n) => keepSending(`alice ${n}`, 'edit', 'interim', 'alice'));
  keepSending('bob', 'edit', 'interim');
  await pass(600_000);
  const paced = taken.filter(({ at }) => at > 1000);
  expect(Math.max(...paced.slice(1).map(({ at }, n) => at - paced[n].at))).toBeLessThan(7000);
  expect(paced.filter(({ name }) => name === 'bob').length / paced.length).toBeCloseTo(0.5, 1);
  expect(refused).toEqual([]);
});

test('an edit that was reserved is there at the end, and is given back when it is not asked for again', async () => {
  const { scheduler, send, keepSending, names } = platform();
  const reserve = (key) => scheduler.attempt(key, vi.fn(), async ({ reserveEdit }) => reserveEdit({ channel: 'C1' }));
  expect((await Promise.all(times(31, (n) => reserve(`answer ${n}`)))).filter(Boolean)).toHaveLength(30);
  await scheduler.attempt('answer 29', vi.fn(), async () => {});
  expect(await reserve('answer 30')).toBe(true);

  keepSending('unreserved', 'edit', 'final');
  await pass(30_000);
  times(29, (n) => send(`answer ${n}`, 'edit', 'final'));
  await pass(100);
  expect(names().sort()).toEqual(times(29, (n) => `answer ${n}`).sort());
});

test('a platform that allows more than it promises is not held to the promise', async () => {
  const { send, taken, refused } = platform({ generosity: 100 });
  times(100, (n) => send(`answer ${n}`, 'post', 'final'));
  await pass(2000);
  expect([taken.length, refused.length]).toEqual([100, 0]);
});

test('after a 429 the limit is what the platform had taken, not what it promises', async () => {
  const { send, taken, refused } = platform({ generosity: 5 });
  times(100, (n) => send(`answer ${n}`, 'post', 'final'));
  await pass(30_000);
  expect(taken).toHaveLength(100);
  expect(refused.length).toBeLessThan(5);
});

test('where the quota is unknown, calls go one by one after a 429, the card first', async () => {
  const { send, names, refused } = platform({ known: () => undefined });
  times(20, (n) => send(`answer ${n}`, 'post', 'final'));
  await pass(500);
  send('card', 'post', 'card');
  refused.length = 0;
  await pass(30_000);
  expect(names()).toHaveLength(21);
  expect(names()[1]).toBe('card');
  expect(refused.length).toBeLessThan(21);
});

test('a call that hangs, or an owner who does not come when woken, holds up nobody for long', async () => {
  const { scheduler, send, timeOf } = platform();
  const call = { operation: 'post', to: { channel: 'C1' }, priority: 'card', person: 'alice' };
  const hang = (key) => scheduler.attempt(key, vi.fn(), ({ run }) => run(call, () => new Promise(() => {})));
  hang('hangs');
  await expect(hang('stays away')).rejects.toThrow(Postponed);
  send('answer', 'post', 'final');
  await pass(5000);
  expect(timeOf('answer')).toBeLessThan(3000);
});

test('three replicas that burst at once leave cards their part, and then use the rest without a 429', async () => {
  const { send, taken, refused, timeOf } = platform({ replicas: 3 });
  times(90, (n) => send(`answer ${n}@${n % 3}`, 'edit', 'final'));
  await pass(5000);
  // Each may round its last part up.
  expect(taken.length).toBeGreaterThanOrEqual(30);
  expect(taken.length).toBeLessThanOrEqual(32);
  send('card@2', 'edit', 'card');
  await pass(60_000);
  expect(timeOf('card@2')).toBe(5000);
  const before = taken.length;
  await pass(60_000);
  expect(taken.length - before).toBeLessThanOrEqual(32);
  await pass(60_000);
  expect([taken.length, refused]).toEqual([91, []]);
});

test('one busy replica has the whole quota, and when it is done nothing more is told', async () => {
  const { send, taken, link } = platform({ replicas: 3 });
  await pass(10_000);
  expect(link.sizes).toEqual([]);
  times(40, (n) => send(`answer ${n}@1`, 'edit', 'final'));
  await pass(1500);
  expect(taken).toHaveLength(30);
  await pass(65_000);
  expect(taken).toHaveLength(40);
  link.sizes.length = 0;
  await pass(600_000);
  expect(link.sizes).toEqual([]);
});

test("replicas take turns in one channel, a card passes all their posts, and one's 429 holds for all", async () => {
  const { send, taken, refused, timeOf } = platform({ replicas: 3 });
  times(40, (n) => send(`answer ${n}@${n % 2}`, 'post', 'final'));
  await pass(10_500);
  send('card@2', 'post', 'card');
  await pass(40_000);
  expect(timeOf('card@2')).toBeLessThan(12_000);
  expect(taken).toHaveLength(41);
  expect(refused.length).toBeLessThanOrEqual(4);
  const ofFirst = taken.slice(0, 20).filter(({ name }) => name.endsWith('@0'));
  expect(Math.abs(ofFirst.length - 10)).toBeLessThanOrEqual(2);
});

test('what a silent replica waited for or reserved is free again, and one that was cut off catches up', async () => {
  const { send, schedulers, taken, refused, link } = platform({ replicas: 2 });
  for (let n = 0; n < 20; n++)
    await schedulers[0].attempt(
      `growing ${n}`,
      () => {},
      async (one) => one.reserveEdit({ channel: 'C1' }),
    );
  await pass(10_000);
  times(30, (n) => send(`answer ${n}@1`, 'edit', 'final'));
  await pass(2000);
  expect(taken).toHaveLength(10);
  link.isDown = true;
  await pass(5000);
  expect(taken).toHaveLength(30);

  link.isDown = false;
  send('card@1', 'edit', 'card');
  await pass(1000);
  send('late@0', 'edit', 'final');
  await pass(1000);
  expect([taken.at(-1).name, refused]).toEqual(['card@1', []]);
});
