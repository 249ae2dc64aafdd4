import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { call } from '../../platforms/model.js';
import { API_TOKENS, startApi, tokenOf } from '../../support/api.js';
import { POSTGRES } from '../../support/postgres.js';
import { until } from '../../support/world.js';

function dial(world, token, options = {}) {
  const socket = new WebSocket(`${world.origin.replace('http', 'ws')}/ws`, {
    headers: token && { authorization: `Bearer ${token}` },
    ...options,
  });
  onTestFinished(() => socket.terminate());
  return socket.on('error', () => {});
}

async function subscribe(world, token, channelId, since) {
  const socket = dial(world, token);
  const frames = [];
  socket.on('message', (data) => frames.push(JSON.parse(data)));
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'subscribe', channelId, since }));
  await until(() => frames.length > 0);
  return { socket, frames, events: () => frames.flatMap(({ event }) => event ?? []) };
}

const typesOf = ({ events }) => events().map(({ type }) => type);

test('each subscriber gets its channels, and only what it may see', async () => {
  const { world, slack, model, as } = await startApi();
  const [admin, approver, agent] = await Promise.all(
    [
      ['admin', 'agent:main'],
      ['approver', '*'],
      ['agent', '*'],
    ].map(([who, channel]) => subscribe(world, tokenOf(who), channel)),
  );
  model.answers(call('bash', { command: 'true' }), 'A private answer.');
  await slack.dm('a private question');
  await slack.click(await world.card(), 'Allow once');
  await world.idle();
  for (const who of ['agent', 'approver']) await as(who).post('/ingest', { id: 'end', type: 'test.end' });
  await until(
    () => [agent, approver].every((one) => typesOf(one).includes('test.end')) && typesOf(admin).includes('test.end'),
  );

  expect(typesOf(admin)).toEqual([
    'run.started',
    'approval.requested',
    'run.waiting',
    'approval.resolved',
    'run.resumed',
    'tool.call.started',
    'tool.call.completed',
    'run.completed',
    'test.end',
  ]);
  expect(JSON.stringify(admin.frames)).not.toContain('private');
  expect([typesOf(approver), typesOf(agent)]).toEqual([
    ['approval.requested', 'approval.resolved', 'test.end'],
    ['test.end'],
  ]);
  expect((await as().get('/health')).body).toMatchObject({ status: 'ok', connections: 3, eventsStored: 10 });
});

test('events are stored once, replayed from a cursor after a restart, and kept for a day', async () => {
  const { world, as } = await startApi();
  const event = (id) => ({ id, type: 'agent.completed', payload: { id }, channelId: 'builds' });
  expect((await as('agent').post('/ingest', ['a', 'b', 'a', 'c'].map(event))).body).toEqual({
    stored: 3,
    duplicates: 1,
  });
  expect((await as('agent').post('/ingest', { id: 'x', type: 'approval.resolved' })).status).toBe(400);
  const {
    events: [first],
    cursor,
  } = (await as('agent').get('/api/events/since')).body;
  await world.restart();

  const follower = await subscribe(world, tokenOf('agent'), 'builds', first.cursor);
  const poll = as('agent').get(`/api/events/since?cursor=${cursor}&wait=30`);
  await as('agent').post('/ingest', ['b', 'd'].map(event));
  await expect.poll(() => follower.events().map(({ id }) => id)).toEqual(['b', 'c', 'd']);
  expect((await poll).body.events).toMatchObject([{ id: 'd' }]);
  await world.sql(`update events set received_at = ${Date.now() - 86_400_001}`);
  expect((await as('agent').get('/api/events/since')).body.events).toEqual([]);
});

test('a socket needs a credential and our own origin, and ends when its token is revoked', async () => {
  const { world } = await startApi();
  const refusal = async (...args) => (await once(dial(world, ...args), 'unexpected-response'))[1].statusCode;
  expect([
    await refusal(),
    await refusal('wrong'),
    await refusal(tokenOf('admin'), { origin: 'http://127.0.0.1:1' }),
  ]).toEqual([401, 401, 403]);

  const { socket, frames } = await subscribe(world, (await world.cli('token', 'create', 'x')).stdout.trim(), '*');
  for (const frame of ['{"type":"ping"}', 'nonsense']) socket.send(frame);
  await expect.poll(() => frames.map(({ type }) => type)).toEqual(['subscribed', 'pong', 'error']);
  const closed = once(socket, 'close');
  await world.cli('token', 'revoke', 'x');
  expect((await closed)[0]).toBe(4401);
});

test('a subscriber that does not read is dropped, and holds up no other', async () => {
  const { world, as } = await startApi();
  const [slow, quick] = await Promise.all([1, 2].map(() => subscribe(world, tokenOf('agent'), '*')));
  slow.socket.pause();
  for (let batch = 0; batch < 20; batch++)
    await as('agent').post(
      '/ingest',
      Array.from({ length: 15 }, (_, n) => ({ id: `${batch}.${n}`, type: 'big', payload: 'x '.repeat(30_000) })),
    );
  await until(() => quick.events().length === 300);
  await until(async () => (await as().get('/health')).body.connections === 1);
});

test('a socket that watches is told that something changed and no more, and others are left alone', async () => {
  const { world, as } = await startApi();
  const [page, program] = await Promise.all(['member', 'admin'].map((who) => subscribe(world, tokenOf(who), '*')));
  const told = () => page.frames.filter(({ type }) => type === 'changed');
  async function expectTold(change) {
    const before = told().length;
    await change();
    await until(() => told().length > before);
  }
  await expectTold(() => page.socket.send(JSON.stringify({ type: 'watch' })));
  // From here on, requests go to a second replica.
  if (POSTGRES) await world.boot();
  await expectTold(() => as('admin').post('/api/users/invite', { role: 'approver' }));
  await expectTold(() => world.cli('token', 'create', 'ci'));
  await expectTold(() => world.ask('!pause'));
  await expectTold(() => world.configure({ http: { tokens: API_TOKENS }, context: 'We sell tea.' }));
  expect(new Set(told().map((frame) => JSON.stringify(frame)))).toEqual(new Set(['{"type":"changed"}']));
  expect(program.frames.filter(({ type }) => !['subscribed', 'event'].includes(type))).toEqual([]);
});
