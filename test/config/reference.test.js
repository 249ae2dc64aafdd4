import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CHANNELS } from '../../channels/index.ts';
import { findMismatch } from '../../src/features/connections/validation.ts';
import { describeConfig } from '../../src/server/config/reference.ts';
import { load } from './load.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const { schema, page, undescribed } = describeConfig(CHANNELS);
const objectionTo = (text) => findMismatch(JSON.parse(JSON.stringify(schema)), parse(text));

test('every key has its meaning, and the reference page is current', () => {
  expect(undescribed).toEqual([]);
  expect(read('docs/reference/config-reference.md'), 'run: npm run reference').toBe(page);
});

test.each([
  read('config/example.yaml'),
  read('config/local-trial.yaml'),
  'gate: { rules: [{ when: { tool: bash, args: { n: 3 } }, then: allow }] }',
  'http: { port: $PORT }\ndata_dir: x\nagents: [{ name: Zoë, color: "#AABBCC" }]\nchannels: { slack: { channels: { C1: } } }',
])('the schema accepts what the loader accepts: %#', (text) => {
  expect(objectionTo(text)).toBeUndefined();
});

test.each(['agnets: []', 'agents: [{ name: a, level: total }]', 'approvals: { timeout: soon }'])(
  'the schema objects to %s',
  (text) => {
    expect(objectionTo(text)).toBeDefined();
  },
);

test('a JSON config may name its schema', () => {
  expect(
    load({ 'countersign.json': '{ "$schema": "./countersign.schema.json", "admins": ["slack:U1"] }' }).admins,
  ).toEqual(['slack:U1']);
});
