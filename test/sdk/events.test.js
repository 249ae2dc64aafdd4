import sharp from 'sharp';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { isEvent } from '../../src/sdk/index.ts';
import { install, pluginOf } from '../features/plugins/support.js';
import { call } from '../platforms/model.js';
import { clientOf } from '../support/api.js';
import { startGate } from './support.js';

async function upTo(events, type) {
  const all = [];
  for await (const event of events) if (all.push(event) && event.type === type) return all;
}

test("a caller follows its tool's output, its files and its sessions, and another caller sees none of it", async () => {
  const { world, model, client } = await startGate({ agent: { level: 'autonomous' } });
  const [cs, other] = [client('agent'), client('member')];
  const picture = await sharp({ create: { width: 4, height: 4, channels: 3, background: 'red' } })
    .png()
    .toBuffer();
  world.write('workspace/salaries.png', picture);
  const command = `echo working AKIA${'IOSFODNN7EXAMPLF'}; until [ -e go ]; do sleep 0.1; done`;
  model.answers(call('bash', { command }), call('read_file', { path: 'salaries.png' }), 'Done.');
  const session = await cs.sessions.create({ key: 'a:b', label: 'layoffs' });
  const run = await session.send('go');
  for await (const event of run.events()) if (isEvent(event, 'tool.call.delta')) world.write('workspace/go', '');
  await session.patch({ label: 'layoffs' });
  await session.patch({ label: 'layoffs, part 2' });
  await session.compact({ maxLines: 1 });

  const events = await upTo(cs.events({ cursor: 0 }), 'session.compacted');
  const told = events.filter(({ type }) => /^(tool|session|artifact)/.test(type));
  expect(told.map(({ type }) => type)).toEqual([
    ...['session.created', 'tool.call.started', 'tool.call.delta', 'tool.call.completed'],
    ...['tool.call.started', 'artifact.updated', 'tool.call.completed', 'session.updated', 'session.compacted'],
  ]);
  const [created, started, delta, , , artifact, , updated] = told;
  expect(created).toMatchObject({ sessionKey: 'a:b', agentId: 'main' });
  expect(delta.data).toMatchObject({
    call: started.data.call,
    tool: 'bash',
    output: expect.stringContaining('working'),
  });
  expect(updated.data).toEqual({ sessionKey: 'a:b', changed: ['label'] });
  expect(artifact).toMatchObject({ runId: run.id, data: { mimeType: 'image/png', sizeBytes: picture.length } });
  expect((await cs.artifacts.download(artifact.data.artifactId)).data).toBe(picture.toString('base64'));
  expect(await upTo(cs.rawEvents({ cursor: 0 }), 'session.compacted')).toEqual(events.map(({ raw }) => raw));
  expect(JSON.stringify(await upTo(client('admin').rawEvents({ cursor: 0 }), 'session.compacted'))).not.toMatch(
    /layoffs|salaries|AKIA/,
  );

  await clientOf(world, 'member').post('/ingest', {
    id: '1',
    type: 'session.compacted',
    payload: { sessionKey: 'a:b' },
  });
  const seen = await upTo(other.events({ cursor: 0 }), 'session.compacted');
  expect(seen.map((event) => [event.id, event.sessionKey, isEvent(event, 'session.compacted')])).toEqual([
    ['1', undefined, false],
  ]);
});

test('models.status calls no provider, unless an admin asks for a probe', async () => {
  const { model, client } = await startGate({ models: { aliases: { big: 'local/big' } } });
  const statuses = ({ providers }) =>
    providers.map(({ provider, status, models }) => [provider, status, models.map((one) => one.status).sort()]);
  expect(statuses(await client('agent').models.status())).toEqual([
    ['local', 'configured', ['configured', 'configured']],
  ]);
  await expect(client('agent').models.status({ probe: true })).rejects.toMatchObject({ code: 'forbidden' });
  expect(model.requests).toEqual([]);
  model.answers('OK', { status: 401 });
  expect(statuses(await client('admin').models.status({ probe: true }))).toEqual([['local', 'error', ['error', 'ok']]]);
});

test('a summary of a long session and a generated image have their events', async () => {
  const { world, model, client } = await startGate();
  install(
    world,
    pluginOf(
      `api.imageProvider({ name: 'crayon', defaultModel: 'wax', generate: () => Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex') });`,
    ),
  );
  const config = parse(world.read('countersign.yaml'));
  await world.restart({
    http: config.http,
    plugins: ['./demo.mjs'],
    agent: { localTools: ['image_generate'] },
    models: { windows: { 'local/*': 6000 } },
  });
  const cs = client('agent');
  const { runId } = await cs.tools.invoke('image_generate', { args: { prompt: 'cat' }, sessionKey: 'long' });
  expect((await upTo(cs.runs.events(runId), 'artifact.updated')).at(-1).sessionKey).toBe('long');
  model.fallback = () => ['Noted.'];
  for (let turn = 0; turn < 6; turn++)
    await (await cs.runs.create({ sessionKey: 'long', input: 'lorem ipsum '.repeat(400) })).wait();
  const compacted = (await upTo(cs.events({ cursor: 0, channel: 'sessions' }), 'session.compacted')).at(-1);
  expect(compacted).toMatchObject({ sessionKey: 'long', runId: expect.any(String) });
});
