import { expect, test } from 'vitest';
import { CountersignError } from '../../src/sdk/index.ts';
import { LoopbackImages } from '../platforms/images.js';
import { pause } from '../platforms/model.js';
import { until } from '../support/world.js';
import { startGate } from './support.js';

async function all(events) {
  const seen = [];
  for await (const event of events) seen.push(event);
  return seen;
}

test('a run streams once across a broken connection, and is started once after a lost answer', async () => {
  const { model, client } = await startGate();
  const rest = pause();
  model.answers(['One two ', rest, 'three.'], [pause()]);
  const streams = [];
  let posts = 0;
  async function flaky(url, request) {
    if (url.pathname.endsWith('/events')) {
      streams.push(new AbortController());
      return fetch(url, { ...request, signal: streams.at(-1).signal });
    }
    const response = await fetch(url, request);
    if (request.method === 'POST' && posts++ === 0) throw new TypeError('fetch failed');
    return response;
  }
  const cs = client('member', { fetch: flaky });
  const run = await cs.runs.create({ input: 'count' });
  expect(await cs.runs.list()).toHaveLength(1);

  const seen = [];
  for await (const { type, data } of run.events()) {
    seen.push(data.delta ?? type);
    if (data.delta !== 'One two ') continue;
    expect((await run.wait({ timeoutMs: 20 })).status).toBe('accepted');
    streams[0].abort();
    rest.release();
    await run.wait();
  }
  expect([seen, streams.length]).toEqual([
    ['run.started', 'One two ', 'three.', 'assistant.message', 'run.completed'],
    2,
  ]);
  expect(await run.wait()).toMatchObject({ status: 'completed', output: 'One two three.', runId: run.id });

  const slow = await cs.runs.create({ input: 'go' });
  expect((await slow.cancel()).status).toBe('cancelled');
  expect((await all(slow.events())).at(-1).type).toBe('run.cancelled');
  const missing = await all(cs.runs.events('nope')).catch((error) => error);
  expect(missing).toBeInstanceOf(CountersignError);
  expect(missing).toMatchObject({ code: 'not_found', status: 404 });
});

test('sessions, models, flows, and events of the whole app across a restart', async () => {
  const { world, model, client } = await startGate({
    agent: { localTools: ['bash', 'workflow'] },
    gate: { rules: [{ when: { tool: 'workflow' }, then: 'allow' }] },
  });
  const cs = client('member');
  expect(await cs.connect()).toMatchObject({ role: 'member' });
  expect((await cs.models.list()).default).toBe('local/base');
  const session = await cs.sessions.create({ key: 'a/b c', label: 'old' });
  const first = await session.send('the code is tulip');
  const { cursor } = (await all(first.events())).at(-1);
  await session.patch({ label: 'review' });

  world.write('data/workflows/job.yaml', 'steps: [{ id: why, reply: Why }]');
  const events = cs.events({ cursor });
  const second = await (await cs.sessions.resolve({ label: 'review' })).send({ input: 'code?' });
  expect((await events.next()).value).toMatchObject({ type: 'session.updated', sessionKey: 'a/b c' });
  for (let event; event?.type !== 'run.completed'; ) {
    event = (await events.next()).value;
    expect(event.runId).toBe(second.id);
  }
  expect(model.prompt()).toContain('tulip');
  expect(await session.compact({ maxLines: 1 })).toEqual({ kept: 1, setAside: 3 });
  expect((await events.next()).value.type).toBe('session.compacted');
  await session.abort();
  const next = events.next();
  await world.restart();

  expect(await cs.flows.workflows()).toMatchObject([{ name: 'job' }]);
  const run = await cs.flows.start('job');
  expect((await next).value).toMatchObject({ type: 'session.created', sessionKey: run.sessionKey });
  expect((await events.next()).value.runId).toBe(run.id);
  const { id } = await until(async () => (await cs.flows.list()).find(({ status }) => status === 'waiting'));
  await cs.flows.reply(id, 'because');
  expect(await run.wait()).toMatchObject({ status: 'completed', flowId: id });
  expect((await cs.flows.get(id)).status).toBe('succeeded');
  await expect(cs.flows.cancel(id)).rejects.toMatchObject({ code: 'conflict' });
});

test('a tool gives an envelope, waits for its confirmation, and leaves artifacts', async () => {
  const images = await LoopbackImages.start();
  const { world, client, click } = await startGate({
    agent: { localTools: ['write_file', 'image_generate'], workspace: 'workspace' },
    models: { providers: images.providers('openai') },
  });
  world.onClose(() => images.close());
  const { tools, artifacts, approvals } = client('agent');
  const write = (path, params) => tools.invoke('write_file', { args: { path, content: 'hi' }, ...params });
  expect((await tools.effective()).map(({ name }) => name)).toContain('write_file');
  expect(await tools.invoke('list_dir', { args: { path: '.' } })).toMatchObject({
    ok: false,
    error: { code: 'refused' },
  });

  const { status, confirmationId } = await write('by-hand');
  expect(status).toBe('pending_confirmation');
  await expect(approvals.respond(confirmationId, { decision: 'approve' })).rejects.toMatchObject({ code: 'forbidden' });
  await client('approver').approvals.respond(confirmationId, { decision: 'approve' });
  expect([
    (await write('by-hand', { confirmationId })).ok,
    (await write('by-hand', { confirmationId })).status,
  ]).toEqual([true, 'refused']);

  const [allowed, denied] = [write('yes.txt', { confirm: true }), write('no.txt', { confirm: true })];
  await click('yes.txt');
  await click('no.txt', 'Deny');
  expect([(await allowed).ok, (await denied).error.code]).toEqual([true, 'denied']);
  expect((await write('late.txt', { confirm: true, timeoutMs: 1 })).error.code).toBe('timeout');
  expect([world.read('workspace/yes.txt'), world.read('workspace/no.txt'), await approvals.list()]).toEqual([
    'hi',
    undefined,
    [],
  ]);

  const { runId } = await tools.invoke('image_generate', { args: { prompt: 'A fox' } });
  const [{ id, sizeBytes }] = (await artifacts.list({ runId })).artifacts;
  expect(Buffer.from((await artifacts.download(id)).data, 'base64')).toHaveLength(sizeBytes);
});

test('an admin makes, changes, runs and deletes an agent, and an agent token gets its own', async () => {
  const { model, client } = await startGate();
  const { agents } = client('admin');
  await agents.create({ name: 'scribe', templateId: 'custom' });
  const scribe = await agents.update('scribe', { systemPrompt: 'You take minutes.' });
  expect(await (await scribe.run('hello')).wait()).toMatchObject({ status: 'completed', agentId: 'scribe' });
  expect(model.prompt()).toContain('You take minutes.');
  await expect(client('agent').agents.delete('scribe')).rejects.toMatchObject({ code: 'forbidden' });
  await agents.delete('scribe');
  expect((await agents.list()).map(({ id }) => id)).toEqual(['main']);
  expect((await client('agent').agents.get('main')).info.allowedTools).toContain('bash');
});
