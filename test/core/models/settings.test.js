import { expect, test } from 'vitest';
import { demand } from '../../platforms/provider-rules.js';
import { startWithProviders } from '../../support/providers.js';
import { World } from '../../support/world.js';

const binding = { prefix_mismatch_behavior: 'drop_block' };
const gemini = (thinkingConfig) => ({ generationConfig: { maxOutputTokens: 900, thinkingConfig } });

test('each protocol gets the effort and the output limit in its own form', async () => {
  const { world, servers, threadWith } = await startWithProviders(
    ['anthropic', 'openai', 'google', 'openrouter', 'groq'],
    {
      models: { maxOutputTokens: { '*': 900, 'groq/*': 700 }, reasoningEffort: { '*': 'high' } },
    },
  );
  for (const [model, level, expected] of [
    [
      'anthropic/claude-sonnet-4-6',
      '',
      { max_tokens: 900, thinking: { type: 'adaptive' }, output_config: { effort: 'high' } },
    ],
    ['anthropic/claude-sonnet-4-6', 'off', { thinking: { type: 'disabled' } }],
    ['anthropic/claude-haiku-4-5-20251001', 'low', { max_tokens: 2948, thinking: { budget_tokens: 2048 } }],
    ['anthropic/claude-opus-5-5', 'off', { thinking: { block_binding: binding }, output_config: { effort: 'low' } }],
    ['openai/gpt-5.4', 'off', { max_output_tokens: 900, reasoning: { effort: 'none' } }],
    ['openai/gpt-5-mini', 'off', { reasoning: { effort: 'minimal' } }],
    ['google/gemini-flash-latest', 'xhigh', gemini({ thinkingLevel: 'high' })],
    ['google/gemini-2.5-flash', 'off', gemini({ thinkingBudget: 0 })],
    ['openrouter/x/y', 'medium', { max_tokens: 900, reasoning: { effort: 'medium' } }],
    ['groq/x', '', { max_tokens: 700, reasoning_effort: 'high' }],
  ]) {
    const where = await threadWith(model);
    if (level) await world.ask(`/think ${level}`, where);
    expect(await world.ask('hello', where), model).toBe('OK.');
    expect(servers[model.split('/')[0]].requests.at(-1).body, model).toMatchObject(expected);
  }
});

test('/think holds for its thread until it is reset, and a level that the model refuses is left out', async () => {
  const { world, server, threadWith } = await startWithProviders(['groq']);
  const where = await threadWith('groq');
  const effortIn = async (place) => {
    await world.ask('hello', place);
    return server.requests.at(-1).body.reasoning_effort;
  };
  expect(await world.ask('/think', where)).toContain("the model's default");
  expect(await world.ask('/think hard', where)).toContain('There is no level `hard`. Use `off`, `minimal`');
  for (const reset of ['/think default', '/new']) {
    expect(await world.ask('/think HIGH', where)).toContain('`high`, chosen with /think');
    expect([await effortIn(where), await effortIn({})]).toEqual(['high', undefined]);
    await world.ask(reset, where);
    expect(await effortIn(where)).toBeUndefined();
  }

  server.alsoCheck = (body) => demand(!body.reasoning_effort, '"tiny" does not support thinking');
  await world.ask('/think low', where);
  expect(await world.ask('hello', where)).toMatch(/^OK\..*refuses the reasoning effort `low`/s);
  expect(await world.ask('hello', where)).toBe('OK.');
  expect(await world.ask('/status', where)).toMatch(/Reasoning.*`low`.*The model refuses it/);
  expect(server.refusals).toHaveLength(1);
});

test("a plugin's own /think stays its own", async () => {
  const world = await World.create({ plugins: ['./ponder.mjs'] });
  world.write(
    'ponder.mjs',
    "export default { id: 'ponder', register: (api) => api.command({ name: 'think', summary: 'ponder', run: async () => 'Hmm.' }) };",
  );
  await world.boot();
  expect(await world.ask('/think')).toBe('Hmm.');
});

test("a thread is kept within Ollama's own window, and doctor says how small that is", async () => {
  const world = await World.start({ models: { default: 'ollama/tiny' } });
  const { model } = world;
  const where = { thread: (await world.slack.say('a thread')).ts };
  for (const word of ['one ', 'two ', 'six ']) await world.ask(word.repeat(1000), where);
  expect(model.prompt()).toContain('The conversation so far');
  expect(Math.max(...model.requests.map((request) => JSON.stringify(request).length))).toBeLessThan(4096 * 3);

  const doctor = async () => (await world.cli('doctor')).stdout;
  expect(await doctor()).toMatch(/warn.*ollama\/tiny a window of 4096 tokens.*OLLAMA_CONTEXT_LENGTH/s);
  model.window = 65_536;
  expect(await doctor()).toMatch(/ok.*a window of 65536 tokens\./);
  world.configure({ models: { default: 'ollama/tiny', windows: { 'ollama/*': 100_000 } } });
  expect(await doctor()).toContain('but models.windows says 100000');
});
