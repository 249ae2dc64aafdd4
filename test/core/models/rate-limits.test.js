import { expect, test } from 'vitest';
import { startWithProviders } from '../../support/providers.js';
import { until } from '../../support/world.js';

const limit =
  (status, error, headers = {}) =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify({ error }));

const forSeconds = (seconds) => limit(429, { message: 'Slow down' }, { 'retry-after': String(seconds) });

const noticeTo = (slack, question, text = '') =>
  until(() => slack.repliesTo(question).find(({ shown }) => shown.includes('rate limited') && shown.includes(text)));

test("Gemini's retryDelay is waited out across a restart, in order, and the notice goes again", async () => {
  const { world, slack, server } = await startWithProviders(['google'], { limits: { concurrentRuns: 1 } });
  const details = [{ '@type': 'type.googleapis.com/google.rpc.RetryInfo', retryDelay: '100s' }];
  server.answers(limit(429, { code: 429, message: 'Quota exceeded', status: 'RESOURCE_EXHAUSTED', details }));
  const question = await slack.mention('first');
  await noticeTo(slack, question, 'in about 100s');
  await slack.mention('second', { thread: question.ts, user: 'UBOB' });

  // It holds no slot, so another thread is answered meanwhile.
  const elsewhere = await slack.mention('elsewhere');
  await until(() => slack.repliesTo(elsewhere).some(({ shown, streaming }) => shown === 'OK.' && !streaming));
  await world.restart();
  world.clock.advance(50_000);
  await slack.mention('/status', { thread: question.ts });
  await until(() => slack.repliesTo(question).some(({ shown }) => /1 waiting out a rate limit, 1 queued/.test(shown)));
  expect(server.requests).toHaveLength(2);

  server.answers({ text: 'One.' }, { text: 'Two.' });
  world.clock.advance(61_000);
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Work here'), 'One.', 'Two.']);
  expect(JSON.stringify(server.requests[2].body)).not.toContain('second');
});

test('a 529, and a limit that comes within a stream, are waited out', async () => {
  const { world, slack, servers, threadWith } = await startWithProviders(['anthropic', 'openai', 'openrouter']);
  const inStream = (eventsSent, lastEvent) => ({ text: 'Half', eventsSent, lastEvent });
  const tpm = { type: 'tokens', code: 'rate_limit_exceeded', message: 'Please try again in 20.5s.' };
  for (const [name, fault, tries] of [
    ['anthropic', limit(529, { type: 'overloaded_error', message: 'Overloaded' }), 3],
    ['anthropic', inStream(-3, { type: 'error', error: { type: 'overloaded_error', message: 'Overloaded' } }), 3],
    ['openai', inStream(1, { type: 'error', sequence_number: 1, error: tpm }), 1],
    ['openrouter', inStream(-1, { error: { code: 429, message: 'Rate limited. Retry in 9s' } }), 1],
  ]) {
    servers[name].answers(...Array(tries).fill(fault), { text: 'At last.' });
    const question = await slack.mention('hello', await threadWith(name));
    await noticeTo(slack, question);
    world.clock.advance(25_000);
    expect((await world.answersTo(question)).slice(1), name).toEqual(['At last.']);
  }
});

test('/stop ends the wait, and so do five minutes, with a Retry that works', async () => {
  const { world, slack, server } = await startWithProviders(['deepseek']);
  server.answers(forSeconds(60));
  const stopped = await slack.mention('hello');
  await noticeTo(slack, stopped);
  await slack.mention('/stop', { thread: stopped.ts });
  expect(await world.answersTo(stopped)).toEqual(['Stopped 1 run.']);

  server.answers(forSeconds(100), forSeconds(110), forSeconds(100));
  const question = await slack.mention('hello');
  for (const seconds of [100, 110]) {
    await noticeTo(slack, question, `about ${seconds}s`);
    world.clock.advance(seconds * 1100);
  }
  const card = await world.card('still rate limited or overloaded after 4m');
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('HTTP 429: Slow down')]);
  await slack.click(card, 'Retry');
  expect((await world.answersTo(question)).at(-1)).toBe('OK.');
  expect(server.requests).toHaveLength(5);

  server.answers(limit(429, { code: 'insufficient_quota', message: 'Check your plan' }));
  expect(await world.ask('hello')).toContain('HTTP 429: Check your plan');
});

test('when the fallbacks are limited too, the run waits for the soonest', async () => {
  const { world, slack, servers } = await startWithProviders(['deepseek', 'groq'], {
    models: { fallbacks: ['groq/x'] },
  });
  servers.deepseek.answers(forSeconds(3600), forSeconds(3600));
  servers.groq.answers(forSeconds(30));
  const question = await slack.mention('hello');
  await noticeTo(slack, question, 'groq/x');
  world.clock.advance(34_000);
  expect(await world.answersTo(question)).toEqual([expect.stringMatching(/^OK\..*Answered by `groq\/x`/s)]);
});
