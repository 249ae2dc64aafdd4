import { expect, test } from 'vitest';
import { backoffDelay } from '../../src/lib/backoff.ts';

const delays = (count, backoff) => Array.from({ length: count }, (_, retry) => backoffDelay(retry, backoff));

test('the delay doubles from the first up to the limit', () => {
  expect(delays(5, { firstMs: 250, maxMs: 1500 })).toEqual([250, 500, 1000, 1500, 1500]);
});

test('another factor applies, and there need be no limit', () => {
  expect(delays(3, { firstMs: 500, factor: 4 })).toEqual([500, 2000, 8000]);
});

test('an outage so long that the power overflows still waits for the limit', () => {
  expect(backoffDelay(5000, { firstMs: 250, maxMs: 60_000 })).toBe(60_000);
});
