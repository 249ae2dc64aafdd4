import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { pluginOf, startWith } from '../features/plugins/support.js';
import { call } from '../platforms/model.js';
import { until, World } from '../support/world.js';

const SLOW = call('bash', { command: 'echo started >> log; echo half way; sleep 60' });
const unknown = (why) => expect.stringMatching(new RegExp(`interrupted, outcome unknown\\*\\*: ${why}`));

test('a command that times out has an unknown outcome, is not repeated, and ends its grant', async () => {
  const world = await World.start({ agent: { timeout: '1s' } });
  const { slack, model } = world;
  model.answers(SLOW, SLOW, 'I cannot tell.', SLOW);
  const question = await slack.mention('run it');
  await slack.click(await world.card(), 'Allow for this thread');
  expect(await world.answersTo(question)).toEqual([
    expect.stringContaining('Outcome: Interrupted, outcome unknown'),
    unknown('it timed out after 1s'),
    'I cannot tell.',
  ]);
  expect(model.prompt()).toMatch(/outcome unknown: it timed out after 1s.*\nIts output until then:\nhalf way/);

  await slack.mention('thanks', { thread: question.ts });
  await world.card();
  expect(world.read('workspace/log')).toBe('started\n');
});

test('a command that outlasts the grace of SIGTERM has an unknown outcome', { tags: ['process'] }, async () => {
  const world = await World.start();
  world.model.answers(SLOW, SLOW, 'I cannot tell.');
  const question = await world.slack.mention('run it');
  await world.slack.click(await world.card(), 'Allow for this thread');
  await until(() => world.read('workspace/log'));
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
  await world.boot();
  expect(await world.answersTo(question)).toEqual([
    expect.stringContaining('Outcome: Interrupted, outcome unknown'),
    unknown('Countersign stopped while it was running'),
    'I cannot tell.',
  ]);
  expect(world.read('workspace/log')).toBe('started\n');
});

test("a plugin's tool that loses its connection, or ignores /stop, has an unknown outcome, and one that throws has failed", async () => {
  const server = createServer((request) => request.socket.destroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const world = await startWith(
    pluginOf(`api.tool(tool('post', { run: () => fetch('http://127.0.0.1:${server.address().port}', { method: 'POST' }) }));
      api.tool(tool('deaf', { run: () => (note('deaf'), new Promise(() => {})) }));
      api.tool(tool('wrong', { run: () => { throw new Error('no such ticket'); } }));`),
    { agent: { localTools: ['*'], autoRun: true } },
  );
  world.onClose(() => server.close());
  expect(await world.ask('/tool post')).toEqual(unknown('it got no answer'));
  expect(await world.ask('/tool wrong')).toBe('```\nno such ticket\n```');
  const question = await world.slack.mention('/tool deaf');
  await until(() => world.notes().length > 0);
  await world.slack.mention('!stop', { thread: question.ts });
  expect(await world.answersTo(question)).toContainEqual(unknown('its run was stopped'));
});

test('a message that the platform does not confirm has an unknown outcome', async () => {
  const world = await World.start({ agent: { localTools: ['message'], autoRun: true } });
  const send = call('message', { action: 'send', target: 'channel:COPS', text: 'Deploying' });
  world.model.answers(send, send, 'I cannot tell.');
  world.slack.fail('chat.postMessage', { lose: true });
  expect(await world.answersTo(await world.slack.mention('tell ops'))).toContainEqual(
    unknown('the platform did not confirm it'),
  );
  expect(world.slack.messages.filter(({ channel }) => channel === 'COPS')).toHaveLength(1);
});
