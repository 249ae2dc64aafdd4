import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebAdapter } from '../../channels/web/adapter.ts';
import { Feed } from '../../channels/web/feed.ts';
import { Messages } from '../../channels/web/messages.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import { stateInMemory } from '../support/state.js';

const general = { channel: 'general' };

test('an edit, two reactions and a reply that arrive together are all kept', async () => {
  const messages = new Messages(stateInMemory(), () => {});
  const root = await messages.add(general, { tag: 'root', content: { markdown: 'old' } });
  const react = (emoji) => messages.update(root, ({ reactions }) => ({ reactions: [...reactions, emoji] }));
  await Promise.all([
    react('👀'),
    messages.update(root, () => ({ content: { markdown: 'new' } })),
    messages.add({ ...general, thread: root.id }, { tag: 'reply', content: { markdown: 'reply' } }),
    react('✅'),
  ]);
  expect(await messages.last(general, 10)).toMatchObject([
    { content: { markdown: 'new' }, reactions: ['👀', '✅'], replies: { count: 1 } },
  ]);
});

test.each([1, 2, 3, 4])('a reply that fails at write %i is there once after another try', async (fatal) => {
  const state = stateInMemory();
  const root = await new Messages(state, () => {}).add(general, { tag: 'root', content: { markdown: 'root' } });
  const thread = { ...general, thread: root.id };
  const reply = { tag: 'reply', content: { markdown: 'reply' } };
  let writes = 0;
  const set = (key, value) => (++writes === fatal ? Promise.reject(new Error('disk full')) : state.set(key, value));
  const messages = new Messages({ ...state, set }, () => {});
  await expect(messages.add(thread, reply)).rejects.toThrow('disk full');

  await messages.add(thread, reply);
  expect(await messages.last(thread, 10)).toMatchObject([reply]);
  expect((await messages.get(root)).replies.count).toBe(1);
});

test('a subscriber that does not read is dropped, and one that reads misses nothing', async () => {
  const feed = new Feed();
  const [slow, quick] = [feed.subscribe('owner'), feed.subscribe('owner').getReader()];
  await quick.read();
  for (let id = 0; id < 30; id++) {
    feed.publish({ type: 'added', message: { ...general, id, content: { text: 'x'.repeat(100_000) } } });
    expect(Buffer.from((await quick.read()).value).toString()).toContain(`"id":${id},`);
  }
  expect((await text(slow)).length).toBeLessThan(1_200_000);
  feed.close();
  expect((await quick.read()).done).toBe(true);
});

test("a search finds replies too, newest first and in pages, and nothing of another person's DM", async () => {
  const adapter = new WebAdapter({ state: stateInMemory() });
  const post = (to, markdown) => adapter.post(to, { markdown }, { tag: markdown });
  const root = await post(general, 'Tulip one');
  await post({ ...general, thread: root.id }, 'tulip two');
  await post({ channel: 'dm-bob' }, 'tulip three');
  const search = (cursor) => adapter.search({ query: 'tulip', reader: 'bo', limit: 1, cursor });
  const first = await search();
  expect(first.hits).toMatchObject([{ text: 'tulip two', channel: 'general', thread: root.id }]);
  expect(await search(first.cursor)).toMatchObject({ hits: [{ text: 'Tulip one', replies: 1 }], cursor: undefined });
});

test('two replicas lose none of what both write at once, and a page learns that it has missed something', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  const [state, link] = [stateInMemory(), { listeners: [] }];
  const mutex = new KeyedMutex();
  const swap = (key, expected, value) =>
    mutex.run(key, async () => (await state.get(key)) === expected && state.set(key, value).then(() => true));
  const [first, second] = [0, 1].map((own) => {
    const hear = (listener) => link.listeners.push(listener);
    const tell = (message) => link.isDown || link.listeners[1 - own](message);
    return new WebAdapter({ state, own: { replicas: { swap, hear, tell } } });
  });
  const post = (adapter, to, tag) => adapter.post(to, { markdown: tag }, { tag });
  const root = await post(first, general, 'root');
  const thread = { ...general, thread: root.id };
  await Promise.all(
    [first, second].flatMap((adapter, n) => [
      adapter.react(root, `emoji ${n}`, true),
      post(adapter, thread, 'sent twice'),
      post(adapter, thread, `reply ${n}`),
    ]),
  );
  const [stored, ...replies] = [await first.messages.get(root), ...(await first.messages.last(thread, 10))];
  expect([stored.reactions.sort(), stored.replies.count]).toEqual([['emoji 0', 'emoji 1'], 3]);
  expect(replies.map(({ tag }) => tag).sort()).toEqual(['reply 0', 'reply 1', 'sent twice']);

  const page = text(second.feed.subscribe('owner'));
  await post(first, { channel: 'dm-bob' }, 'private');
  await post(first, general, 'heard');
  link.isDown = true;
  await post(first, general, 'lost');
  link.isDown = false;
  await vi.advanceTimersByTimeAsync(100_000);
  expect(vi.getTimerCount()).toBe(0);
  await second.stop();
  const events = (await page).match(/(?<=data: ).*/g).map((line) => JSON.parse(line));
  expect(events.map(({ type, message }) => message?.tag ?? type)).toEqual(['heard', 'missed']);
});
