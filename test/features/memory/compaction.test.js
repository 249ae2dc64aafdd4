import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entriesToCompact, tokensIn } from '../../../src/core/sessions/compaction.ts';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const isSummary = ({ messages }) => messages[0].content.startsWith('Summarise');
const sizeOf = ({ messages, tools }) => JSON.stringify([messages, tools]).length;

test('compaction ends, takes only the oldest entries, and never parts a call from its result', () => {
  const group = fc.constantFrom(['user'], ['note'], ['assistant'], ['assistant', 'tool']);
  const transcript = fc.array(fc.tuple(group, fc.integer({ min: 1, max: 900 })), {
    minLength: 1,
    maxLength: 300,
    size: 'max',
  });
  fc.assert(
    fc.property(transcript, fc.integer({ min: 1000, max: 200_000 }), (groups, room) => {
      let left = groups.flatMap(([roles, tokens]) => roles.map((role) => ({ entry: { role }, tokens })));
      for (let old = entriesToCompact(left, room); old.length > 0; old = entriesToCompact(left, room)) {
        expect(old.every((entry, index) => entry === left[index])).toBe(true);
        left = left.slice(old.length);
        expect(['user', 'note', 'assistant']).toContain(left[0].entry.role);
      }
      expect(left.length).toBeLessThanOrEqual(200);
      expect(tokensIn(left) <= room || left.length <= 2).toBe(true);
    }),
    { seed: 5, numRuns: 200 },
  );
});

test('a long thread with tool calls stays in the window, keeps its start as a summary, and a stable prefix between', async () => {
  const world = await World.start({ models: { windows: { 'local/*': 6000 } } });
  const { model } = world;
  world.write('workspace/big', 'lorem ipsum '.repeat(120));
  model.fallback = (request) => {
    if (isSummary(request))
      return [`Summary.${JSON.stringify(request).includes('tulip') ? ' The code is tulip.' : ''}`];
    return request.messages.at(-1).role === 'tool' ? ['Read.'] : [call('read_file', { path: 'big' })];
  };
  const sent = await world.slack.mention('the code is tulip');
  for (let turn = 1; turn < 20; turn++) {
    if (turn === 12) await world.idle().then(() => world.restart());
    await world.slack.say(`turn ${turn}`, { thread: sent.ts });
  }
  expect(await world.answersTo(sent)).toEqual(Array(20).fill('Read.'));
  expect(model.prompt()).toContain('Summary. The code is tulip.');
  expect(Math.max(...model.requests.map(sizeOf))).toBeLessThan(6000 * 3);
  expect(model.requests.filter(isSummary).length).toBeLessThan(8);
  for (const [index, request] of model.requests.entries()) {
    const before = model.requests[index - 1];
    if (before && !isSummary(before) && !isSummary(request))
      expect(request.messages.slice(0, before.messages.length)).toEqual(before.messages);
  }
});

test('a window that is smaller than assumed is learnt from the refusal, and one huge result is cut to fit', async () => {
  const world = await World.start();
  world.write('workspace/big', 'lorem ipsum '.repeat(2400));
  world.model.answers(call('read_file', { path: 'big' }));
  world.model.fallback = (request) =>
    sizeOf(request) > 16_000
      ? [{ status: 400, message: "This model's maximum context length is 4096 tokens" }]
      : ['Fine.'];
  expect(await world.ask('read it')).toBe('Fine.');
  expect(world.model.prompt()).toContain('The rest does not fit');
});

test('an answer that fills the window costs nobody else any of it, and a message that is cut says so', async () => {
  const world = await World.start();
  const { slack, model } = world;
  const words = (count) => 'word '.repeat(count).trim();
  const refusal = [{ status: 400, message: "This model's maximum context length is 8192 tokens" }];
  model.fallback = (request) => (sizeOf(request) > 24_000 ? refusal : ['Fine.']);
  model.answers([call('list_dir', { path: words(6000) })], words(10));
  const question = await slack.mention('go');
  await world.idle();
  await slack.mention('and now?', { thread: question.ts });
  expect((await world.answersTo(question)).at(-1)).toBe('Fine.');

  model.fallback = () => refusal;
  expect(await world.ask(words(3000))).toContain('maximum context length');
  model.fallback = (request) => (sizeOf(request) > 24_000 ? refusal : ['Fine.']);
  expect(await world.ask(words(3000), { user: 'UBOB' })).toBe('Fine.');
  expect(model.prompt()).toContain(words(3000));
  expect(await world.ask(words(6000))).toContain('so it read only the start');
});

test('retention deletes old words from every table, and spares a thread that waits', async () => {
  const world = await World.start();
  world.model.answers(
    ['On tulips.', call('list_dir', { path: 'tulip' })],
    'Tulip.',
    call('bash', { command: 'touch rose' }),
  );
  const old = await world.slack.mention('about tulip');
  await world.idle();
  await world.slack.mention('about rose');
  const card = await world.card();
  await world.idle();
  await world.restart({ retention: '1ms' });
  const stored = async () =>
    JSON.stringify(
      await Promise.all(['transcript', 'runs', 'calls', 'outbox'].map((table) => world.sql(`select * from ${table}`))),
    );
  await until(async () => !/tulip/i.test(await stored()));
  await world.restart({});
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.model.prompt()).toContain('about rose');
  await world.slack.say('and now?', { thread: old.ts });
  expect((await world.answersTo(old)).at(-1)).toBe('OK.');
  expect((await world.cli('audit', 'verify')).code).toBe(0);
});
