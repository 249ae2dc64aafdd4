import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { call, pause } from '../../platforms/model.js';
import { startApi, tokenOf } from '../../support/api.js';
import { until } from '../../support/world.js';

const agents = [
  { name: 'main', localTools: ['bash', 'workflow'] },
  { name: 'Elena', systemPrompt: 'You review.' },
];
const openAiAs = (world, name) => new OpenAI({ baseURL: `${world.origin}/v1`, apiKey: tokenOf(name) });
const messages = [{ role: 'user', content: 'go' }];

test('a run has its events replayed after it ended, and its session remembers', async () => {
  const { model, as } = await startApi({ agents });
  model.answers(['Hello ', 'there.']);
  const { key } = (await as('member').post('/api/sessions', { agentId: 'elena', label: 'review' })).body;
  const { id } = (
    await as('member').post('/api/runs', { input: 'the code is tulip', sessionKey: key, model: 'local/special' })
  ).body;
  expect((await as('member').get(`/api/runs/${id}?wait=30`)).body).toMatchObject({
    status: 'completed',
    output: 'Hello there.',
    agentId: 'Elena',
  });
  const events = (await as('member').get(`/api/runs/${id}/events`)).body.split('\n').filter(Boolean).map(JSON.parse);
  expect(events.map(({ type, payload }) => payload.delta ?? type)).toEqual([
    'run.started',
    'Hello there.',
    'assistant.message',
    'run.completed',
  ]);

  const again = async (who) =>
    as(who).get(`/api/runs/${(await as(who).post('/api/runs', { input: 'code?', sessionKey: key })).body.id}?wait=30`);
  await again('member');
  expect([model.prompt().includes('tulip'), model.requests.map((request) => request.model)]).toEqual([
    true,
    ['special', 'base'],
  ]);
  await again('other');
  expect(model.prompt()).not.toContain('tulip');
  expect((await as('member').post(`/api/sessions/${key}/compact`, { maxLines: 1 })).body).toEqual({
    kept: 1,
    setAside: 3,
  });
  expect((await as('member').get('/api/sessions?label=review')).body.sessions).toMatchObject([
    { key, agentId: 'Elena' },
  ]);
  expect((await as('other').get(`/api/runs/${id}`)).status).toBe(404);
  expect((await as('agent').post('/api/runs', { input: 'hi', agentId: 'Elena' })).status).toBe(403);
});

test('a run is cancelled or times out, and its card comes down', async () => {
  const { world, model, as } = await startApi({ agents });
  model.answers(call('bash', { command: 'touch x' }), [pause()]);
  const { id } = (await as('agent').post('/api/runs', { input: 'go' })).body;
  const card = await world.card('touch x');
  expect((await as('agent').post(`/api/runs/${id}/cancel`)).body.status).toBe('cancelled');
  await until(() => card.shown.includes('Cancelled'));
  const slow = (await as('agent').post('/api/runs', { input: 'go', timeoutMs: 200 })).body;
  expect((await as('agent').get(`/api/runs/${slow.id}?wait=30`)).body.status).toBe('timed_out');
});

test('a flow is started, answered and read over HTTP, by its requester alone', async () => {
  const { world, as } = await startApi({ agents, gate: { rules: [{ when: { tool: 'workflow' }, then: 'allow' }] } });
  world.write('data/workflows/job.yaml', 'steps: [{ id: why, reply: Why }, { id: say, run: cat, stdin: $why.stdout }]');
  await until(async () => (await as('agent').get('/api/workflows')).body.workflows.length > 0);
  const run = (await as('agent').post('/api/flows', { name: 'job' })).body;
  const { id } = await until(async () =>
    (await as('agent').get('/api/flows')).body.flows.find(({ status }) => status === 'waiting'),
  );
  expect([
    (await as('other').get(`/api/flows/${id}`)).status,
    (await as('admin').post(`/api/flows/${id}/reply`, { text: 'x' })).status,
  ]).toEqual([404, 409]);
  await as('agent').post(`/api/flows/${id}/reply`, { text: 'because' });
  expect((await as('agent').get(`/api/runs/${run.id}?wait=30`)).body).toMatchObject({
    status: 'completed',
    flowId: id,
  });
  expect((await as('agent').get(`/api/flows/${id}`)).body).toMatchObject({ status: 'succeeded', result: 'because' });
});

test('the openai package lists agents, and talks to one with its history', async () => {
  const { world, model } = await startApi({ agents });
  const client = openAiAs(world, 'member');
  expect((await client.models.list()).data.map(({ id }) => id)).toEqual(['main', 'Elena']);
  const history = [
    { role: 'system', content: 'Be brief.' },
    { role: 'user', content: [{ type: 'text', text: 'I am Ann' }] },
    { role: 'assistant', content: 'Hi Ann' },
  ];
  const answer = await client.chat.completions.create({
    model: 'elena',
    messages: [...history, ...messages],
    temperature: 0,
  });
  expect(answer.choices[0]).toMatchObject({ message: { role: 'assistant', content: 'OK.' }, finish_reason: 'stop' });
  expect(model.prompt()).toMatch(/You review[\s\S]*Be brief[\s\S]*I am Ann[\s\S]*Hi Ann[\s\S]*go/);

  await expect(client.chat.completions.create({ model: 'nobody', messages })).rejects.toMatchObject({
    status: 404,
    code: 'not_found',
  });
  model.answers({ status: 401, message: 'Bad key' }, { status: 401, message: 'Bad key' });
  await expect(client.chat.completions.create({ model: 'main', messages })).rejects.toThrow('Bad key');
  await expect(client.chat.completions.stream({ model: 'main', messages }).finalContent()).rejects.toThrow('Bad key');
  expect(model.requests).toHaveLength(3);
});

test('its stream shows the first words early, waits for a click in Slack, and ends the run when the client leaves', async () => {
  const { world, slack, model } = await startApi({ agents });
  const client = openAiAs(world, 'agent');
  const rest = pause();
  model.answers(
    ['Let me ', rest, 'look.', call('bash', { command: 'touch x' })],
    'Done.',
    call('bash', { command: 'touch y' }),
  );
  const stream = client.chat.completions.stream({ model: 'main', messages });
  expect(await stream.emitted('content')).toBe('Let me ');
  rest.release();
  await slack.click(await world.card('touch x'), 'Allow once');
  expect(await stream.finalContent()).toBe('Let me look.\n\nDone.');

  const left = await client.chat.completions.create({ model: 'main', messages, stream: true });
  const card = await world.card('touch y');
  left.controller.abort();
  await until(() => card.shown.includes('Cancelled'));
});
