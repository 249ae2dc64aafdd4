import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { startApi, tokenOf } from '../../support/api.js';
import { until } from '../../support/world.js';

const gate = { rules: [{ when: { command: 'tee -a log' }, then: 'allow' }] };
const request = { model: 'main', messages: [{ role: 'user', content: 'Ship it.' }] };
const logLine = () => call('bash', { command: 'tee -a log <<< ran' });

/** The real client, whose attempts can be cut off as its timeout would. */
function clientOf(world, options) {
  const attempts = [];
  function cuttable(url, init) {
    attempts.push(new AbortController());
    const signal = AbortSignal.any([init.signal, attempts.at(-1).signal]);
    return fetch(world.origin + new URL(url).pathname, { ...init, signal });
  }
  const client = new OpenAI({ baseURL: `${world.origin}/v1`, apiKey: tokenOf('agent'), fetch: cuttable, ...options });
  return { attempts, send: () => client.chat.completions.create(request) };
}

const deadlines = async (world) => (await world.sql('select 1 from runs where deadline is not null')).length;

test('a retry gets the run of its first attempt, after a restart too, and the same words sent again run again', async () => {
  const { world, slack, model } = await startApi({ gate });
  const { attempts, send } = clientOf(world, { maxRetries: 6 });
  model.answers(logLine(), call('bash', { command: 'touch shipped' }), 'Shipped.');
  const answer = send();
  const card = await world.card('touch shipped');
  attempts[0].abort();
  await until(async () => attempts.length === 2 && (await deadlines(world)) === 0);
  await world.restart();
  await slack.click(card, 'Allow once');
  expect((await answer).choices[0].message.content).toBe('Shipped.');
  expect([world.read('workspace/log'), world.read('workspace/shipped')]).toEqual(['ran\n', '']);

  model.answers(logLine(), 'Again.');
  expect((await send()).choices[0].message.content).toBe('Again.');
  expect(world.read('workspace/log')).toBe('ran\nran\n');
});

test('a client that stays away loses its run, and a late retry that does not say so is refused', async () => {
  const { world, model } = await startApi({ gate });
  const { attempts, send } = clientOf(world, { maxRetries: 0 });
  model.answers(logLine(), call('bash', { command: 'touch shipped' }));
  const lost = send().catch(() => {});
  const card = await world.card('touch shipped');
  attempts[0].abort();
  await lost;
  await until(() => deadlines(world));
  world.clock.advance(10_000);
  await until(() => card.shown.includes('Cancelled'));
  await expect(send()).rejects.toMatchObject({ status: 409, message: expect.stringContaining('not repeated') });
  expect(world.read('workspace/log')).toBe('ran\n');

  world.clock.advance(60_000);
  model.answers('Fresh.');
  expect((await send()).choices[0].message.content).toBe('Fresh.');
});
