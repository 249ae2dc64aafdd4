import fc from 'fast-check';
import { expect, test } from 'vitest';
import { afterUnopenedReasoning, InlineReasoning } from '../../../src/core/models/inline-reasoning.ts';
import { reaches, startWith } from '../../features/workflows/support.js';
import { call, pause } from '../../platforms/model.js';
import { startWithProviders } from '../../support/providers.js';
import { until, World } from '../../support/world.js';

const NAMES = ['anthropic', 'openai', 'google', 'openrouter', 'mistral'];

test.each(NAMES)('%s: an answer that ends early is never taken for a whole one', async (name) => {
  const { world, server, threadWith } = await startWithProviders([name], { agent: { autoRun: true } });
  const where = await threadWith(name);
  const write = (content, stop) => ({ call: ['write_file', { path: 'a.txt', content }], stop });

  server.answers(write('a long text', 'length'), write('short'), { text: '' });
  expect(await world.ask('write it', where)).toBe('_(Finished, with nothing to add.)_');
  expect(server.heard).toContain('output limit in the middle of a tool call');
  expect(world.read('workspace/a.txt')).toBe('short');

  server.answers(write('a long text', 'length'), write('a long text', 'length'));
  expect(await world.ask('write more', where)).toMatch(/Twice it reached its output limit.*maxOutputTokens/);

  server.answers({ text: 'First, you', stop: 'refusal' }, write('refused', 'refusal'));
  expect(await world.ask('how?', where)).toMatch(/^First, you\n\n_\(Ended by a refusal/);
  expect(await world.ask('do it', where)).toContain('withheld the answer');

  expect(await world.ask('thanks', where)).toBe('OK.');
  expect(await world.sql('select status from calls')).toEqual([{ status: 'succeeded' }]);
  expect([server.requests.length, server.refusals]).toEqual([8, []]);
});

test('a workflow passes no half answer on', async () => {
  const world = await startWith({ sum: { steps: [{ id: 'sum', pipeline: 'llm.invoke --prompt "Sum it up"' }] } });
  world.model.answers(['The total is 1', { finish: 'length' }]);
  await world.slack.mention('!run sum');
  await reaches(world, 'failed');
  await world.idle();
  expect(world.slack.messages.map(({ shown }) => shown).join()).toContain('is not whole');
});

test('silence after a call that failed is still a failure', async () => {
  const world = await World.start();
  world.model.answers(call('read_file', { path: 'missing' }), []);
  expect(await world.ask('read it')).toContain('ended its turn without any text');
});

test.each([
  ['<think>\nhm </thin k>\n</think>\n\nYes.', 'Yes.'],
  ['\n<thinking>a</thinking> <think></think>Yes.', 'Yes.'],
  ['[THINK]a[/THINK]Yes.', 'Yes.'],
  ['<think>never closed', ''],
  ['Use <think> and </think> tags.', 'Use <think> and </think> tags.'],
  ['<think>a</think>Write `<think>b</think>`.', 'Write `<think>b</think>`.'],
  ['  <thing>', '  <thing>'],
  ['<', '<'],
])('%j is shown as %j, however it is split', (text, shown) => {
  const cuts = fc.uniqueArray(fc.nat(text.length)).map((places) => [0, ...places.sort((a, b) => a - b)]);
  const holds = fc.property(cuts, (places) => {
    const reader = new InlineReasoning();
    for (const [index, from] of places.entries()) {
      reader.add(text.slice(from, places[index + 1]));
      expect(shown.startsWith(reader.text)).toBe(true);
    }
    expect(reader.whole).toBe(shown);
  });
  fc.assert(holds, { seed: 1, numRuns: 30 });
});

test.each(['```\n</think>\n```', 'It opens with <think>\n</think>\nand so on', 'Close it with </think> then'])(
  'the tag in %j is only text',
  (text) => expect(afterUnopenedReasoning(text)).toBeUndefined(),
);

test('inline reasoning reaches neither the chat nor the next prompt', async () => {
  const world = await World.start();
  const { slack, model } = world;
  model.answers(['Secret, with no opening tag.\n</think>\n\n', 'One.']);
  const question = await slack.mention('hello');
  expect(await world.answersTo(question)).toEqual(['One.']);

  slack.calls.length = 0;
  for (const opening of ['', '<think>']) {
    const midway = pause();
    model.answers([`${opening}Secret.`, '\n</thi', 'nk>\n', 'Begun ', midway, 'and done.']);
    await slack.mention('again', { thread: question.ts });
    if (!opening) await until(() => slack.repliesTo(question).at(-1).shown.trim() === 'Begun');
    midway.release();
    expect((await world.answersTo(question)).at(-1)).toBe('Begun and done.');
  }
  expect(JSON.stringify([slack.calls, model.requests])).not.toContain('Secret');
});
