import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { DEFAULT_MODELS } from '../../../src/core/models/defaults.ts';
import { computeCost, hasPrice } from '../../../src/core/spending/prices.ts';

const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
const configWith = (prices = {}) => ({ models: { prices, providers: { Work: { api: 'anthropic' }, lan: {} } } });
const tokens = (input, cacheRead = 0) => ({ input, cacheRead, cacheWrite: 0, output: 1000 });

test.each([
  ['anthropic/claude-sonnet-4-6', tokens(100_000, 90_000), '2026-12-25', 0.072],
  ['work/claude-haiku-4-5-20251001', tokens(1000), '2026-12-25', 0.006],
  ['openai/gpt-5.4', tokens(272_000), '2026-12-25', 0.695],
  ['openai/gpt-5.4-2026-03-05', tokens(300_000), '2026-12-25', 1.5225],
  ['google/gemini-flash-latest', tokens(1000), '2026-12-31', 0.0045],
  ['google/gemini-flash-latest', tokens(1000), '2027-01-01', 0.009],
  ['openrouter/anthropic/claude-sonnet-4.6', tokens(1000), '2026-12-25', 0.018],
  ['openai/gpt-5.4-unheard-of', tokens(1000), '2026-12-25', undefined],
  ['openai/gpt-4o-2024-05-13', tokens(1000), '2026-12-25', undefined],
  ['openrouter/openrouter/auto', tokens(1000), '2026-12-25', undefined],
  ['lan/gpt-5.4', tokens(1000), '2026-12-25', undefined],
  ['openai/gpt-image-2', { images: 1 }, '2026-12-25', undefined],
])('%s with %j on %s costs %s dollars', (model, used, day, usd) => {
  expect(computeCost(configWith(), model, used, day)).toEqual(usd && expect.closeTo(usd, 9));
});

test("the config's price wins, however wide its key, for the kind of model that it prices", () => {
  const cost = (prices, model, used) => computeCost(configWith(prices), model, used, '2026-12-25');
  const image = { images: 2, tokens: tokens(0) };
  expect(cost({ '*': { input: 1, output: 0 } }, 'openai/gpt-5.4', tokens(1e6, 5e5))).toBe(1);
  expect(cost({ '*': { input: 1, output: 0 } }, 'openai/gpt-image-2', image)).toBe(0.03);
  expect(cost({ 'openai/*': { image: 0.5 } }, 'openai/gpt-image-2', image)).toBe(1);
  expect(cost({ 'openai/*': { image: 0.5 } }, 'openai/gpt-5.4', tokens(0))).toBe(0.015);
});

test('the default chat models have a price, and the docs name the defaults and the source that ship', () => {
  for (const name of ['anthropic', 'openai', 'google'])
    expect(hasPrice(configWith(), `${name}/${DEFAULT_MODELS[name].chat}`, 'chat'), name).toBe(true);
  const guides = read('docs/guides/models.md') + read('docs/guides/images.md');
  for (const id of Object.values(DEFAULT_MODELS).flatMap(Object.values)) expect(guides).toContain(`\`${id}\``);
  const { source, date } = parse(read('config/prices.yaml'));
  const day = new Date(date).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' });
  expect(read('docs/guides/spending.md').replaceAll('`', '')).toContain(`${day}, from the npm package ${source}`);
});
